"""Compose the `result`, `split` and `side-by-side` views from the original and dehazed frames.

A comparison has the original on the left.
"""

import numpy as np

from vidhaze.media.frames import VideoFrame, blank_like, picture_of
from vidhaze.picture import Samples


def compose(view: str, before: VideoFrame, after: VideoFrame) -> VideoFrame:
    """Return `after` for the view "result", or else a comparison with `before` on the left.

    "split" shows half of each frame. "side-by-side" shows both in full, at twice the width.
    """
    if view == "result":
        return after
    shown = blank_like(after, (_width(view, after.width), after.height))
    for planes in zip(*(picture_of(f).planes for f in (before, after, shown)), strict=True):
        _join(*planes)
    return shown


def compose_still(view: str, before: Samples, after: Samples) -> Samples:
    """Return the image `after` for the view "result", or a comparison with `before` on the left."""
    if view == "result":
        return after
    height, width, *channels = after.shape
    shown = np.empty((height, _width(view, width), *channels), after.dtype)
    _join(before, after, shown)
    return shown


def _width(view: str, width: int) -> int:
    return 2 * width if view == "side-by-side" else width


def _join(left: Samples, right: Samples, shown: Samples) -> None:
    """Fill `shown` with the leftmost columns of `left` and the rightmost columns of `right`.

    Each fills half of the width.
    """
    half = shown.shape[1] // 2
    shown[:, :half] = left[:, :half]
    shown[:, half:] = right[:, half - shown.shape[1] :]
