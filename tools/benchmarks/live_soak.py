"""Check that a long live run with every output leaks no memory, threads or file descriptors.

    python -m tools.benchmarks.live_soak [--reconnects 200] [--minutes 10]

First the camera is repeatedly killed and restarted, with changing frame sizes and audio codecs.
Every tenth time, the publish target is restarted too. Then both stay up. Finally both are stalled,
and the time from SIGTERM to exit is measured.

The exit status is 1 if resource use grew, the viewer was disconnected, or vidhaze failed to exit
cleanly within 2 seconds. This runs only on Linux.
"""

import argparse
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.live_cameras import GstServer, pattern, receiving
from tests.support.running import Command

SIZES = (640, 360), (480, 270)
AUDIOS = "g711", "g711", "aac"
UPTIME = 2.2
"""The camera stays up this many seconds between outages, enough to reset the retry backoff."""
ALLOWED_GROWTH = {"memory_mb": 10, "threads": 2, "descriptors": 2}
SECONDS_TO_END = 2


def usage(pid):
    process = Path(f"/proc/{pid}")
    pages = int((process / "statm").read_text().split()[1])
    return {
        "memory_mb": round(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, 1),
        "threads": len(list((process / "task").iterdir())),
        "descriptors": len(list((process / "fd").iterdir())),
    }


def trend(samples):
    """Return the median of each resource over the second and over the last quarter of `samples`.

    The first quarter is ignored, because caches are still filling then.
    """
    quarter = max(len(samples) // 4, 1)
    parts = samples[quarter : 2 * quarter], samples[-quarter:]
    return {key: [statistics.median(s[key] for s in part) for part in parts] for key in samples[0]}


def soak(folder, reconnects, minutes):
    sink = receiving(os.devnull), "--record"
    with GstServer().start(pattern(audio="g711")) as camera, GstServer().start(*sink) as target:
        outputs = "-o", target.url(), "--rtsp", 0, "--web", 0, "--record", folder / "recordings"
        rest = "--segment-seconds", 20, "--keep-gb", 0.02, "--stats", folder / "stats.json"
        with Command("run", camera.url(), *outputs, *rest) as vidhaze:
            url, pid = vidhaze.wait_for_stderr(r"rtsp://\S+/live"), vidhaze.process.pid
            vidhaze.wait_for_stderr("Connected")
            watch = f"ffmpeg -v quiet -nostdin -rtsp_transport tcp -i {url} -c copy -f null -"
            with subprocess.Popen(watch.split()) as viewer:
                try:
                    flapping = [
                        restart_camera(n, vidhaze, camera, target, sink) for n in range(reconnects)
                    ]
                    steady = []
                    for _ in range(round(60 * minutes)):
                        time.sleep(1)
                        steady.append(usage(pid))
                    viewer_stayed = viewer.poll() is None
                finally:
                    viewer.kill()
            camera.stall()
            target.stall()
            time.sleep(1)
            signalled_at = time.monotonic()
            status = vidhaze.status(signal.SIGTERM)
            seconds_to_end = round(time.monotonic() - signalled_at, 2)
    return {
        "trends": {"reconnecting": trend(flapping), "steady": trend(steady)},
        "viewer_stayed": viewer_stayed,
        "exit_status": status,
        "seconds_to_end": seconds_to_end,
        "own_stats": json.loads((folder / "stats.json").read_text()),
    }


def restart_camera(number, vidhaze, camera, target, sink):
    """Restart the camera, wait for vidhaze to reconnect, and return vidhaze's resource use.

    Every tenth call also restarts the publish target.
    """
    connections = vidhaze.stderr.count("Connected")
    camera.kill()
    camera.start(pattern(SIZES[number % 2], audio=AUDIOS[number % 3]))
    if number % 10 == 9:
        target.kill()
        target.start(*sink)
    vidhaze.until(lambda: vidhaze.stderr.count("Connected") > connections)
    time.sleep(UPTIME)
    return usage(vidhaze.process.pid)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reconnects", type=int, default=200)
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = soak(Path(folder), options.reconnects, options.minutes)
    print(json.dumps(result, indent=2))
    grew = any(
        late - early > ALLOWED_GROWTH[key]
        for phase in result["trends"].values()
        for key, (early, late) in phase.items()
    )
    exited_cleanly = result["exit_status"] == 0 and result["seconds_to_end"] <= SECONDS_TO_END
    passed = not grew and exited_cleanly and result["viewer_stayed"]
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
