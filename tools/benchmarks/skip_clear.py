"""Time `vidhaze batch` with and without `--skip-clear` on ten clips, of which one is foggy.

    python -m tools.benchmarks.skip_clear [--seconds 10] [--size 1280x720] [--key-interval 1]

The two modes run in alternation, and each result is the median over the rounds. The target is that
`--skip-clear` is 4 times as fast.
"""

import argparse
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tools.benchmarks.batch_folder import RATE, write_clip

CLIPS = 10


def write_clips(inputs, options):
    inputs.mkdir()
    size = tuple(map(int, options.size.split("x")))
    gop_option = f"-g {round(options.key_interval * RATE)}"
    for name, visibility in ("foggy.mp4", 90.0), ("clear0.mp4", math.inf):
        write_clip(inputs / name, options.seconds, size, visibility, 2, gop_option)
    for index in range(1, CLIPS - 1):
        shutil.copy(inputs / "clear0.mp4", inputs / f"clear{index}.mp4")


def timed(inputs, outputs, *flags):
    """Return the seconds that `vidhaze batch` takes, and check that it wrote `outputs` clips."""
    output = inputs.with_name("out")
    began = time.perf_counter()
    command = [sys.executable, "-m", "vidhaze", "batch", "-q", inputs, "-o", output, *flags]
    subprocess.run(command, check=True)
    seconds = time.perf_counter() - began
    assert (output / "foggy.mp4").exists()
    assert len(list(output.glob("*.mp4"))) == outputs
    shutil.rmtree(output)
    return seconds


def measure(inputs, options):
    write_clips(inputs, options)
    # The first run may compile kernels, so its time is discarded.
    timed(inputs, 1, "--skip-clear")
    rounds = [
        (timed(inputs, CLIPS), timed(inputs, 1, "--skip-clear")) for _ in range(options.rounds)
    ]
    dehazing_all, skipping = (
        round(statistics.median(each), 2) for each in zip(*rounds, strict=True)
    )
    ratios = [round(a / b, 2) for a, b in rounds]
    results = {"all_seconds": dehazing_all, "skip_clear_seconds": skipping, "ratios": ratios}
    return {**vars(options), **results, "times_as_fast": statistics.median(ratios)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--size", default="1280x720")
    parser.add_argument(
        "--key-interval", type=float, default=1, help="Set the keyframe interval in seconds."
    )
    parser.add_argument("--rounds", type=int, default=3)
    os.environ["PYTHONPATH"] = str(Path(__file__).resolve().parents[2])
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(Path(folder, "card"), parser.parse_args()), indent=2))


if __name__ == "__main__":
    main()
