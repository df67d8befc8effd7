"""Changes to most of the frame, which make what was learnt from earlier frames stale.

A lorry or a caption changes part of the frame. A cut, a fade or a new exposure changes most of it.
"""

from typing import NamedTuple

import numpy as np

from vidhaze.haze.smoothing import ease
from vidhaze.kernels.jit import Map, inlined, kernel

_GRID = 9, 16
_MOST, _NEARLY_ALL = 0.6, 0.8
_BLACK, _WHITE = 0.01, 0.98
"""What stays beyond these, such as black bars and a blown sky, has no say."""
_CHANGED = 0.04
"""A difference in Y, Cb and Cr together that noise and compression do not reach."""
_RELIT, _MEMORY, _HASTE = 1.08, 3.0, 25.0
"""While nearly all of the frame is brighter or darker than this many times its mean over that many
seconds, time is made to run up to so many times as fast, and all that is eased catches up."""


class Change(NamedTuple):
    is_cut: bool
    step: float
    """The seconds by which the memory should age."""


class SceneChangeDetector:
    """Compares a grid of places in each working frame with the frames before it."""

    def __init__(self, height: int, *, averages: bool) -> None:
        """With `averages`, a place is a run of pixels, so that sensor noise is not taken for a cut.

        The papers' presets look at single pixels, which keeps their results as they were released.
        """
        self._averages = averages
        self.rows = tuple(_middle(row, _GRID[0], height) for row in range(_GRID[0]))
        """The only ones of the working frame that it looks at."""
        self._seen = np.full((*_GRID, 4), 9, np.float32)  # unlike any frame
        self._haste = 1.0

    def look_at(self, ycc: Map, step: float) -> Change:
        reach = ycc.shape[2] // (2 * _GRID[1] + 1) if self._averages else 0
        changed, relit = _compare(ycc, reach, self._seen, ease(step * self._haste, _MEMORY))
        if changed > _MOST:
            self._seen[..., 3], relit = self._seen[..., 0], 0
        self._haste = 1 + _HASTE * max(relit - _NEARLY_ALL, 0) / (1 - _NEARLY_ALL)
        return Change(changed > _MOST, step * self._haste)


@inlined
def _middle(cell: int, cells: int, length: int) -> int:
    return (2 * cell + 1) * length // (2 * cells)


@kernel
def _compare(ycc: Map, reach: int, seen: Map, share: float) -> tuple[float, float]:
    """Return the shares of the places that have changed, and that are relit in one direction.

    A place reaches this many pixels to each side. `seen` holds each one's last Y, Cb and Cr, and
    its eased Y, and is brought up to date.
    """
    (_, height, width), (rows, columns, _) = ycc.shape, seen.shape
    counted = changed = brighter = darker = 0
    for row, column in np.ndindex(rows, columns):
        y, x = _middle(row, rows, height), _middle(column, columns, width)
        change = 0.0
        for plane in range(3):
            mean = np.float32(0)
            for beside in range(x - reach, x + reach + 1):
                mean += ycc[plane, y, np.uint64(beside)]
            mean /= np.float32(2 * reach + 1)
            change += abs(mean - seen[row, column, plane])
            seen[row, column, plane] = mean
        now, usual = seen[row, column, 0], seen[row, column, 3]
        seen[row, column, 3] += share * (now - usual)
        if (max(now, usual) > _BLACK and min(now, usual) < _WHITE) or change > _CHANGED:
            counted += 1
            changed += change > _CHANGED
            brighter += now > _RELIT * usual
            darker += usual > _RELIT * now
    counted = max(counted, rows * columns // 4)  # a few lamps in the dark are not the frame
    return changed / counted, max(brighter, darker) / counted
