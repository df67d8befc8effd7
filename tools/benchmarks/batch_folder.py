"""A folder of short clips: `vidhaze batch` beside `xargs -P ffmpeg`, which only transcodes them.

    python -m tools.benchmarks.batch_folder [--clips 40] [--seconds 3] [--size 1280x720]

Both use libx264 with crf 20 and veryfast, and copy the sound. They take turns, and each figure is
the median of the rounds. The aim is a ratio of at most 1.15.
"""

import argparse
import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2

from tests.support.footage import make, streams
from vidhaze import scene

RATE = 30
DIFFERENT_CLIPS = 4
ENCODER = "-c:v libx264 -crf 20 -preset veryfast"


def write_clip(path, seconds, size, visibility, seed, options=""):
    """Pans over the street, with a sensor's noise and sound, at a dashcam's bit rate."""
    picture = path.parent.with_name("street.png")
    cv2.imwrite(str(picture), scene.fog(scene.render(float(seed), size), visibility, seed=seed))
    make(
        path,
        f"-loop 1 -r {RATE} -i {{}} -f lavfi -i sine -t {seconds} -c:a aac "
        "-vf format=yuv420p,scroll=horizontal=0.003,noise=alls=4:allf=t "
        f"-c:v libx264 -preset veryfast -b:v {round(0.2 * size[0] * size[1] * RATE)} {options}",
        picture,
    )


def write_card(card, clips, seconds, size):
    card.mkdir()
    for index in range(clips):
        path = card / f"{index:03}.mp4"
        if index >= DIFFERENT_CLIPS:
            shutil.copy(card / f"{index % DIFFERENT_CLIPS:03}.mp4", path)
        else:
            write_clip(path, seconds, size, 90.0, index)


def timed(command, card, output):
    """Seconds on the clock and on the cores."""
    names = sorted(path.name for path in card.iterdir())
    output.mkdir()

    def now():
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = now()
    subprocess.run(command, input="\n".join(names), text=True, cwd=card.parent, check=True)
    after = now()
    for name in names:
        made, given = (streams(folder / name, "video")[0] for folder in (output, card))
        assert made["nb_frames"] == given["nb_frames"], name
    shutil.rmtree(output)
    return after[0] - before[0], after[1] - before[1]


def measure(folder, options):
    card, output = folder / "card", folder / "out"
    write_card(card, options.clips, options.seconds, tuple(map(int, options.size.split("x"))))
    transcode = f"ffmpeg -nostdin -v error -i card/NAME {ENCODER} -c:a copy out/NAME"
    vidhaze = [sys.executable, "-m", "vidhaze"]
    commands = {
        "ffmpeg": f"xargs -P{options.jobs} -I NAME {transcode}".split(),
        "vidhaze": [*vidhaze, *f"batch card -o out -q --jobs {options.jobs}".split()],
    }
    # Compiling happens once for an installation, so it is no part of the figure.
    subprocess.run([*vidhaze, "run", "-q", card / "000.mp4", "-o", folder / "warm.mp4"], check=True)
    rounds = [
        {name: timed(command, card, output) for name, command in commands.items()}
        for _ in range(options.rounds)
    ]
    figures = {
        f"{name}_{kind}": round(statistics.median(each[name][index] for each in rounds), 2)
        for index, kind in enumerate(("seconds", "core_seconds"))
        for name in commands
    }
    ratios = [round(each["vidhaze"][0] / each["ffmpeg"][0], 3) for each in rounds]
    return {**vars(options), **figures, "ratios": ratios, "ratio": statistics.median(ratios)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clips", type=int, default=40)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--size", default="1280x720")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    os.environ["PYTHONPATH"] = str(Path(__file__).resolve().parents[2])
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(Path(folder), parser.parse_args()), indent=2))


if __name__ == "__main__":
    main()
