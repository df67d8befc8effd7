"""Scene cuts, after which nothing learnt from earlier frames holds."""

import numpy as np

from vidhaze.haze.jit import Map, kernel

_GRID = 9, 16
_CHANGED = 0.04
"""A difference in Y, Cb and Cr together that noise and compression do not reach."""
_MOST = 0.6
"""A lorry or a caption changes part of the frame. A cut changes most of it."""


class CutDetector:
    def __init__(self) -> None:
        self._last = np.full((*_GRID, 3), 9, np.float32)  # unlike any frame

    def is_cut(self, ycc: Map) -> bool:
        """Whether this frame has little to do with the one before it."""
        return _changed_share(ycc, self._last) > _MOST


@kernel
def _changed_share(ycc: Map, last: Map) -> float:
    """Compare a grid of pixels with `last`, and keep them there."""
    (_, height, width), (rows, columns, _) = ycc.shape, last.shape
    changed = 0
    for row in range(rows):
        for column in range(columns):
            y, x = (2 * row + 1) * height // (2 * rows), (2 * column + 1) * width // (2 * columns)
            change = 0.0
            for plane in range(3):
                change += abs(ycc[plane, y, x] - last[row, column, plane])
                last[row, column, plane] = ycc[plane, y, x]
            changed += change > _CHANGED
    return float(changed / (rows * columns))
