"""Benchmark complete commands: a file job against ffmpeg, its peak memory, and start-up time."""

import itertools
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av

from vidhaze.errors import VidhazeError
from vidhaze.media.frames import VideoFrame, copy

_VIDHAZE = sys.executable, "-m", "vidhaze"
_ENCODER = "-c:v", "libx264", "-crf", "20", "-preset", "veryfast"
_RATE = 30


class _Cost(NamedTuple):
    """A `_Cost` holds a command's wall-clock time and its peak memory, which is None on Windows."""

    seconds: float
    megabytes: float | None


def measure_jobs(frames: Sequence[VideoFrame], count: int, folder: Path) -> dict[str, Any]:
    """Measure the wall-clock time and peak memory of `vidhaze run` on a clip of `count` frames.

    The clip is made by repeating `frames`, and is written to `folder`. The comparisons with a plain
    ffmpeg transcode are None if ffmpeg is not installed.
    """
    clips = {n: _write_clip(frames, n, folder) for n in (1, count // 10, count)}
    output = str(folder / "out.mp4")

    def job(length: int, *flags: str, **variables: str) -> _Cost:
        return _measure_command(
            [*_VIDHAZE, "run", "-q", "-y", clips[length], "-o", output, *flags], variables
        )

    compiling = job(1, NUMBA_CACHE_DIR=str(folder / "empty-cache"))
    one_frame_seconds = min(job(1).seconds for _ in range(3))
    ffmpeg = ["ffmpeg", "-v", "error", "-y", "-i", clips[count], *_ENCODER, output]
    has_ffmpeg = shutil.which("ffmpeg")
    rounds = [
        (
            job(count),
            _measure_command(ffmpeg, {}) if has_ffmpeg else None,
            job(count, "--strength", "0"),
        )
        for _ in range(2)
    ]
    job_seconds = min(cost.seconds for cost, _, _ in rounds)
    ffmpeg_seconds = min((cost.seconds for _, cost, _ in rounds if cost), default=None)
    strength_0_seconds = min(cost.seconds for _, _, cost in rounds)
    return {
        "frames": count,
        "job_seconds": job_seconds,
        "ffmpeg_seconds": ffmpeg_seconds,
        "job_over_ffmpeg": job_seconds / ffmpeg_seconds if ffmpeg_seconds else None,
        "job_over_ffmpeg_at_strength_0": strength_0_seconds / ffmpeg_seconds
        if ffmpeg_seconds
        else None,
        "peak_megabytes": rounds[0][0].megabytes,
        "peak_megabytes_for_a_tenth": job(count // 10).megabytes,
        "help_seconds": min(_measure_command([*_VIDHAZE, "--help"], {}).seconds for _ in range(3)),
        "one_frame_seconds": one_frame_seconds,
        "one_frame_seconds_compiling": compiling.seconds,
    }


def _write_clip(frames: Sequence[VideoFrame], count: int, folder: Path) -> str:
    """Encode a clip of `count` frames that plays `frames` back and forth, and return its path."""
    path, copies = str(folder / f"{count}.mp4"), [copy(frame) for frame in frames]
    with av.open(path, "w") as clip:
        stream = clip.add_stream("libx264", _RATE, {"preset": "superfast", "crf": "20"})
        stream.codec_context.width, stream.codec_context.height = copies[0].width, copies[0].height
        for index, frame in zip(range(count), itertools.cycle([*copies, *copies[-2:0:-1]])):
            frame.pts, frame.time_base = index, Fraction(1, _RATE)
            clip.mux(stream.encode(frame))
        clip.mux(stream.encode(None))
    return path


def _measure_command(command: list[str], variables: dict[str, str]) -> _Cost:
    """Run `command` with extra environment `variables`, and return its time and peak memory.

    A child process inherits its parent's peak memory figure, so a small launcher script starts and
    measures the command.
    """
    clean = {name: value for name, value in os.environ.items() if not name.startswith("VIDHAZE_")}
    launcher = [sys.executable, str(Path(__file__).with_name("launcher.py"))]
    done = subprocess.run(
        [*launcher, *command], env=clean | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise VidhazeError(f"a benchmarked command failed: {done.stderr.strip()}")
    seconds, *megabytes = map(float, done.stdout.split())
    return _Cost(seconds, megabytes[0] if megabytes else None)
