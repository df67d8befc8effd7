"""Whether memory, threads and descriptors stay flat in a long run with every output. Linux only.

    python -m tools.benchmarks.live_soak [--reconnects 200] [--minutes 10]

First the camera is killed and restarted, with changing sizes and sounds, and the publish
target with it every tenth time. Then both stay up. At last both are stalled, and the run is timed
from SIGTERM to its end. The exit status is 1 if anything grew, or the end took over 2 seconds.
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
"""Seconds of picture between outages: enough for the back-off to start afresh."""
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
    """The medians of the second and of the last quarter. In the first, caches fill."""
    quarter = max(len(samples) // 4, 1)
    parts = samples[quarter : 2 * quarter], samples[-quarter:]
    return {key: [statistics.median(s[key] for s in part) for part in parts] for key in samples[0]}


def soak(folder, reconnects, minutes):
    sink = receiving(os.devnull), "--record"
    with GstServer().start(pattern(audio="g711")) as camera, GstServer().start(*sink) as target:
        outputs = "-o", target.url(), "--rtsp", 0, "--web", 0, "--record", folder / "recordings"
        rest = "--segment-seconds", 20, "--keep-gb", 0.02, "--stats", folder / "stats.json"
        with Command("run", camera.url(), *outputs, *rest) as vidhaze:
            url, pid = vidhaze.until_it_says(r"rtsp://\S+/live"), vidhaze.process.pid
            vidhaze.until_it_says("Connected")
            watch = f"ffmpeg -v quiet -nostdin -rtsp_transport tcp -i {url} -c copy -f null -"
            with subprocess.Popen(watch.split()) as viewer:
                try:
                    flapping = [cycle(n, vidhaze, camera, target, sink) for n in range(reconnects)]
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
            asked_at = time.monotonic()
            status = vidhaze.status(signal.SIGTERM)
            seconds_to_end = round(time.monotonic() - asked_at, 2)
    return {
        "trends": {"reconnecting": trend(flapping), "steady": trend(steady)},
        "viewer_stayed": viewer_stayed,
        "exit_status": status,
        "seconds_to_end": seconds_to_end,
        "own_stats": json.loads((folder / "stats.json").read_text()),
    }


def cycle(number, vidhaze, camera, target, sink):
    connections = vidhaze.said.count("Connected")
    camera.kill()
    camera.start(pattern(SIZES[number % 2], audio=AUDIOS[number % 3]))
    if number % 10 == 9:
        target.kill()
        target.start(*sink)
    vidhaze.until(lambda: vidhaze.said.count("Connected") > connections)
    time.sleep(UPTIME)
    return usage(vidhaze.process.pid)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reconnects", type=int, default=200)
    parser.add_argument("--minutes", type=float, default=10)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = soak(Path(folder), given.reconnects, given.minutes)
    print(json.dumps(result, indent=2))
    grew = any(
        late - early > ALLOWED_GROWTH[key]
        for phase in result["trends"].values()
        for key, (early, late) in phase.items()
    )
    ended_well = result["exit_status"] == 0 and result["seconds_to_end"] <= SECONDS_TO_END
    sys.exit(grew or not ended_well or not result["viewer_stayed"])


if __name__ == "__main__":
    main()
