"""Whole commands, by the wall clock: a file job beside ffmpeg, its memory, and start-up."""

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
    seconds: float
    megabytes: float | None


def measure_jobs(frames: Sequence[VideoFrame], count: int, folder: Path) -> dict[str, Any]:
    """On a clip of `count` frames. ffmpeg's figures are None where it is not installed."""
    clips = {n: _write_clip(frames, n, folder) for n in (1, count // 10, count)}
    output = str(folder / "out.mp4")

    def job(length: int, *flags: str, **variables: str) -> _Cost:
        return _cost([*_VIDHAZE, "run", "-q", "-y", clips[length], "-o", output, *flags], variables)

    compiling = job(1, NUMBA_CACHE_DIR=str(folder / "empty-cache"))
    first = min(job(1).seconds for _ in range(3))
    ffmpeg = ["ffmpeg", "-v", "error", "-y", "-i", clips[count], *_ENCODER, output]
    has_ffmpeg = shutil.which("ffmpeg")
    turns = [
        (job(count), _cost(ffmpeg, {}) if has_ffmpeg else None, job(count, "--strength", "0"))
        for _ in range(2)
    ]
    ours = min(cost.seconds for cost, _, _ in turns)
    theirs = min((cost.seconds for _, cost, _ in turns if cost), default=None)
    idle = min(cost.seconds for _, _, cost in turns)
    return {
        "frames": count,
        "job_seconds": ours,
        "ffmpeg_seconds": theirs,
        "job_over_ffmpeg": ours / theirs if theirs else None,
        "job_over_ffmpeg_at_strength_0": idle / theirs if theirs else None,
        "peak_megabytes": turns[0][0].megabytes,
        "peak_megabytes_for_a_tenth": job(count // 10).megabytes,
        "help_seconds": min(_cost([*_VIDHAZE, "--help"], {}).seconds for _ in range(3)),
        "one_frame_seconds": first,
        "one_frame_seconds_compiling": compiling.seconds,
    }


def _write_clip(frames: Sequence[VideoFrame], count: int, folder: Path) -> str:
    path, own = str(folder / f"{count}.mp4"), [copy(frame) for frame in frames]
    with av.open(path, "w") as clip:
        stream = clip.add_stream("libx264", _RATE, {"preset": "superfast", "crf": "20"})
        stream.codec_context.width, stream.codec_context.height = own[0].width, own[0].height
        for index, frame in zip(range(count), itertools.cycle([*own, *own[-2:0:-1]])):
            frame.pts, frame.time_base = index, Fraction(1, _RATE)
            clip.mux(stream.encode(frame))
        clip.mux(stream.encode(None))
    return path


def _cost(command: list[str], variables: dict[str, str]) -> _Cost:
    """A small launcher measures the command, since a child starts with its parent's peak memory."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("VIDHAZE_")}
    launcher = [sys.executable, str(Path(__file__).with_name("launcher.py"))]
    done = subprocess.run(
        [*launcher, *command], env=clean | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise VidhazeError(f"a measured command failed: {done.stderr.strip()}")
    seconds, *megabytes = map(float, done.stdout.split())
    return _Cost(seconds, megabytes[0] if megabytes else None)
