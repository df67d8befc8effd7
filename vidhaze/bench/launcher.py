"""Run the command given as arguments, and print its wall-clock seconds and peak memory in MB.

This file is run as a script. On Windows it prints only the seconds.
"""

import subprocess
import sys
import time

if __name__ == "__main__":
    start = time.monotonic()
    status = subprocess.call(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    print(time.monotonic() - start)
    if sys.platform != "win32":
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6)
    sys.exit(status)
