"""Time `vidhaze batch` on a folder of short clips against a plain `xargs -P ffmpeg` transcode.

    python -m tools.benchmarks.batch_folder [--clips 40] [--seconds 3] [--size 1280x720]

Both use libx264 with crf 20 and the veryfast preset, and copy the audio. They run in alternation,
and each result is the median over the rounds. The target is a time ratio of at most 1.15.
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
    """Write a clip that pans over the rendered street, with sensor noise and an audio track.

    The bitrate is typical of a dashcam. `options` holds extra ffmpeg output options.
    """
    image = path.parent.with_name("street.png")
    cv2.imwrite(str(image), scene.fog(scene.render(float(seed), size), visibility, seed=seed))
    make(
        path,
        f"-loop 1 -r {RATE} -i {{}} -f lavfi -i sine -t {seconds} -c:a aac "
        "-vf format=yuv420p,scroll=horizontal=0.003,noise=alls=4:allf=t "
        f"-c:v libx264 -preset veryfast -b:v {round(0.2 * size[0] * size[1] * RATE)} {options}",
        image,
    )


def write_clips(inputs, clips, seconds, size):
    inputs.mkdir()
    for index in range(clips):
        path = inputs / f"{index:03}.mp4"
        if index >= DIFFERENT_CLIPS:
            shutil.copy(inputs / f"{index % DIFFERENT_CLIPS:03}.mp4", path)
        else:
            write_clip(path, seconds, size, 90.0, index)


def timed(command, inputs, output):
    """Run `command` on the clips in `inputs`, and return its wall-clock and CPU seconds."""
    names = sorted(path.name for path in inputs.iterdir())
    output.mkdir()

    def now():
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = now()
    subprocess.run(command, input="\n".join(names), text=True, cwd=inputs.parent, check=True)
    after = now()
    for name in names:
        written, original = (streams(folder / name, "video")[0] for folder in (output, inputs))
        assert written["nb_frames"] == original["nb_frames"], name
    shutil.rmtree(output)
    return after[0] - before[0], after[1] - before[1]


def measure(folder, options):
    inputs, output = folder / "card", folder / "out"
    write_clips(inputs, options.clips, options.seconds, tuple(map(int, options.size.split("x"))))
    transcode = f"ffmpeg -nostdin -v error -i card/NAME {ENCODER} -c:a copy out/NAME"
    vidhaze = [sys.executable, "-m", "vidhaze"]
    commands = {
        "ffmpeg": f"xargs -P{options.jobs} -I NAME {transcode}".split(),
        "vidhaze": [*vidhaze, *f"batch card -o out -q --jobs {options.jobs}".split()],
    }
    # Kernels compile only once per installation, so an untimed run compiles them first.
    subprocess.run(
        [*vidhaze, "run", "-q", inputs / "000.mp4", "-o", folder / "warm.mp4"], check=True
    )
    rounds = [
        {name: timed(command, inputs, output) for name, command in commands.items()}
        for _ in range(options.rounds)
    ]
    results = {
        f"{name}_{kind}": round(statistics.median(each[name][index] for each in rounds), 2)
        for index, kind in enumerate(("seconds", "core_seconds"))
        for name in commands
    }
    ratios = [round(each["vidhaze"][0] / each["ffmpeg"][0], 3) for each in rounds]
    return {**vars(options), **results, "ratios": ratios, "ratio": statistics.median(ratios)}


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
