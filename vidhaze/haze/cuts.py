"""Scene cuts, after which nothing learnt from earlier frames holds."""

import numpy as np

from vidhaze.haze.jit import Map

_GRID = 24
_CHANGED = 0.04
"""A difference in Y, Cb and Cr together that noise and compression do not reach."""
_MOST = 0.6
"""A lorry or a caption changes part of the frame. A cut changes most of it."""


class CutDetector:
    def __init__(self) -> None:
        self._last: Map | None = None

    def is_cut(self, small: Map) -> bool:
        """Whether this frame has little to do with the one before it."""
        down, across = (max(side // _GRID, 1) for side in small.shape[1:])
        last, self._last = self._last, small[:, down // 2 :: down, across // 2 :: across].copy()
        if last is None or last.shape != self._last.shape:
            return True
        change = np.abs(self._last - last).sum(axis=0)
        return bool(np.count_nonzero(change > _CHANGED) > _MOST * change.size)
