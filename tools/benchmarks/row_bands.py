"""Compare the wall-clock time to dehaze a 4K frame on one thread and in parallel row bands.

    python -m tools.benchmarks.row_bands

The two modes run in alternation, with a pause before each frame, as with a live camera.
"""

import itertools
import json
import statistics
import time

from vidhaze.haze.engine import Engine
from vidhaze.jobs.demo import FoggyDrive
from vidhaze.media.frames import blank_like, convert, picture_of
from vidhaze.settings.declaration import HazeSettings

RATE, FRAMES = 30, 300


def milliseconds(engine, frame, timestamp):
    time.sleep(0.5 / RATE)
    start, target = time.perf_counter(), blank_like(frame)
    engine.process(picture_of(frame), picture_of(target), timestamp)
    return 1000 * (time.perf_counter() - start)


def main():
    drive = itertools.islice(FoggyDrive((1280, 720), 60), 5)
    frames = itertools.cycle([convert(frame, "yuv420p", (3840, 2160)) for frame in drive])
    engines = [Engine(HazeSettings(), low_latency=low_latency) for low_latency in (False, True)]
    rounds = [[milliseconds(e, next(frames), i / RATE) for e in engines] for i in range(FRAMES)]
    one_thread, banded = (round(statistics.median(times), 2) for times in zip(*rounds, strict=True))
    print(json.dumps({"one_thread_ms": one_thread, "row_bands_ms": banded}))


if __name__ == "__main__":
    main()
