"""A user's program. CI runs it, and has mypy check it, against the installed wheel."""

import contextlib
import sys
import threading
from pathlib import Path
from typing import assert_type

import av
import numpy as np

import vidhaze


def show(stats: vidhaze.Stats) -> None:
    assert_type(stats.frames_out, int)


clip = Path(sys.argv[1])
dehazer = vidhaze.Dehazer("auto", strength=1.2)
with av.open(str(clip)) as container:
    frame = next(container.decode(video=0))
assert_type(dehazer.process(frame), av.VideoFrame)
assert_type(dehazer.haze_level, float | None)
dehazer.strength = 0.5

still = np.asarray(frame.to_ndarray(format="rgb24"), np.uint8)
assert vidhaze.dehaze(still, order="rgb").shape == still.shape
assert vidhaze.run(clip, "user.mp4", progress=show, stop=threading.Event(), duration=1).frames_out

# Strict mypy fails on an ignore that is not needed, so it has to notice this misspelling.
with contextlib.suppress(AttributeError):
    vidhaze.dehase(still)  # type: ignore[attr-defined]
with contextlib.suppress(AttributeError):
    dehazer.strenght = 1  # type: ignore[attr-defined]
