"""Create folders of videos and images like a camera's memory card, and run batches on them."""

import contextlib
import json
import math
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import av
import cv2
import numpy as np
from PIL import Image

from tests.support import street
from tests.support.running import Command

LONG = 400
"""A long clip has this many frames."""


def _hazy(seed, width, height):
    blocks = np.random.default_rng(seed).integers(110, 230, (9, 16, 3), np.uint8)
    return Image.fromarray(blocks).resize((width, height), Image.Resampling.NEAREST)


def still(path, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    _hazy(seed, 96, 64).save(path)
    return path


def clip(path, frames=5, seed=0, size=(128, 72), muxer=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    picture = np.asarray(_hazy(seed, *size))
    with path.open("wb") as file, av.open(file, "w", muxer or "mp4") as container:
        stream = container.add_stream("libx264", 25, {"preset": "ultrafast"})
        stream.codec_context.width, stream.codec_context.height = size
        for index in range(frames):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.roll(picture, index, 1))))
        container.mux(stream.encode(None))
    return path


def long_clip(path, seed=0):
    """Write a clip that is long enough for a test to interrupt the worker that processes it."""
    return clip(path, LONG, seed, (320, 180))


def drive(path, seconds=1, fog=(0, 0)):
    """Write a 5 fps clip of the rendered street that is foggy between the two times in `fog`.

    Only the first frame is a keyframe.
    """
    clear, foggy = street.foggy(math.inf), street.foggy(60)
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 5, {"preset": "ultrafast"})
        stream.codec_context.width, stream.codec_context.height = street.SIZE
        for index in range(5 * seconds):
            picture = foggy if fog[0] <= index / 5 < fog[1] else clear
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "bgr24")))
        container.mux(stream.encode(None))
    return path


def photo(path, visibility=math.inf):
    """Write an image of the rendered street, which is clear unless `visibility` (metres) is set."""
    cv2.imwrite(str(path), street.foggy(visibility))
    return path


def batch(*arguments, **popen):
    """Run `vidhaze batch`, and return its exit status, stderr, report and per-file statuses."""
    with tempfile.TemporaryDirectory() as folder:
        stats = Path(folder, "stats.json")
        with Command("batch", *arguments, "--stats", stats, **popen) as command:
            status, stderr = command.process.wait(300), command.stderr
        report = json.loads(stats.read_text()) if stats.exists() else {"files": []}
    rows = {row["source"]: row["status"] for row in report["files"]}
    return SimpleNamespace(status=status, stderr=stderr, report=report, rows=rows)


def tree(folder):
    """Return the sorted relative paths of the files in `folder`, except those under .vidhaze."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(path.as_posix() for path in paths if ".vidhaze" not in path.parts)


def in_progress(output):
    """Return the partial MP4 files that a batch is writing in the folder `output`."""
    walk = os.walk(output / ".vidhaze")  # Unlike a glob, this tolerates folders that vanish.
    paths = (Path(top, name) for top, _, names in walk for name in names)
    return [path for path in paths if path.match("*.partial-*.mp4")]


def descendants(pid):
    parents = {}
    for name in filter(str.isdecimal, os.listdir("/proc")):  # noqa: PTH208 - Only names are needed.
        with contextlib.suppress(OSError):
            stat = Path("/proc", name, "stat").read_text()
            parents[int(name)] = int(stat.rpartition(")")[2].split()[1])
    family = [pid]
    for member in family:
        family += [child for child, parent in parents.items() if parent == member]
    return family[1:]
