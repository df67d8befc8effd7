"""Detect scene cuts and lighting changes, which make estimates from earlier frames stale.

This is vidhaze's own heuristic. It samples a grid of points and reacts only when most of them
change: a lorry or a caption affects part of the frame, whereas a cut, a fade or a new exposure
affects most of it.
"""

from typing import NamedTuple

import numpy as np

from vidhaze.haze.smoothing import smoothing_weight
from vidhaze.kernels.jit import Map, inlined, kernel

_GRID = 9, 16
"""The frame is sampled at this many rows and columns of points."""
_CUT_FRACTION = 0.6
"""A frame is a cut if more than this fraction of the sample points have changed."""
_RELIT_FRACTION = 0.8
"""The lighting has changed if more than this fraction of the points change the same way.

They must all be brighter, or all darker, than their running averages.
"""
_BLACK, _WHITE = 0.01, 0.98
"""Points whose luma stays outside this range, such as black bars and clipped sky, are ignored."""
_CHANGE_THRESHOLD = 0.04
"""A sample point has changed if |dY| + |dCb| + |dCr| between two frames exceeds this value.

Noise and compression stay below this threshold.
"""
_RELIT_RATIO = 1.08
"""A sample point is brighter or darker if its luma and running average differ by this factor."""
_AVERAGE_SECONDS = 3.0
"""The running average of the luma at each `_GRID` point has this time constant, in seconds."""
_MAX_SPEEDUP = 25.0
"""A lighting change speeds up the smoothing of estimates by a factor of at most 1 + this value."""


class Change(NamedTuple):
    """A `Change` tells whether a frame is a scene cut, and gives the time step for smoothing."""

    is_cut: bool
    dt: float
    """Smoothed estimates advance by this many seconds.

    It is the time since the previous frame. While the lighting changes, it is multiplied by up to
    1 + `_MAX_SPEEDUP`, so that the estimates catch up faster.
    """


class SceneChangeDetector:
    """A `SceneChangeDetector` compares a grid of points in each frame with the earlier frames."""

    def __init__(self, height: int, *, averages: bool) -> None:
        """Create a detector for downscaled frames that are `height` rows tall.

        With `averages`, each sample point is the mean of a horizontal run of pixels, so that sensor
        noise is not mistaken for a cut. The presets of the published methods sample single pixels,
        which keeps their output stable across releases.
        """
        self._averages = averages
        self.rows = tuple(_cell_centre(row, _GRID[0], height) for row in range(_GRID[0]))
        """The cut detector reads only the rows of the downscaled frame that have these indices."""
        # No real sample is near 9, so the first frame always counts as a cut.
        self._history = np.full((*_GRID, 4), 9, np.float32)
        self._speedup = 1.0

    def update(self, ycc: Map, dt: float) -> Change:
        """Compare a frame (3 x height x width, YCbCr) with the one `dt` seconds before it."""
        radius = ycc.shape[2] // (2 * _GRID[1] + 1) if self._averages else 0
        alpha = smoothing_weight(dt * self._speedup, _AVERAGE_SECONDS)
        changed, relit = _compare(ycc, radius, self._history, alpha)
        if changed > _CUT_FRACTION:
            self._history[..., 3], relit = self._history[..., 0], 0
        self._speedup = 1 + _MAX_SPEEDUP * max(relit - _RELIT_FRACTION, 0) / (1 - _RELIT_FRACTION)
        return Change(changed > _CUT_FRACTION, dt * self._speedup)


@inlined
def _cell_centre(cell: int, cells: int, length: int) -> int:
    return (2 * cell + 1) * length // (2 * cells)


@kernel
def _compare(ycc: Map, radius: int, history: Map, alpha: float) -> tuple[float, float]:
    """Return the fractions of sample points that have changed, and that are brighter or darker.

    The second fraction counts only the more common direction. Each point is the mean of the pixels
    within `radius` columns. `history` holds each point's previous Y, Cb and Cr and its running
    average of Y. It is updated in place, with `alpha` as the weight of the new luma.
    """
    (_, height, width), (rows, columns, _) = ycc.shape, history.shape
    counted = changed = brighter = darker = 0
    for row, column in np.ndindex(rows, columns):
        y, x = _cell_centre(row, rows, height), _cell_centre(column, columns, width)
        change = 0.0
        for plane in range(3):
            mean = np.float32(0)
            for sample_x in range(x - radius, x + radius + 1):
                mean += ycc[plane, y, np.uint64(sample_x)]
            mean /= np.float32(2 * radius + 1)
            change += abs(mean - history[row, column, plane])
            history[row, column, plane] = mean
        luma, average = history[row, column, 0], history[row, column, 3]
        history[row, column, 3] += alpha * (luma - average)
        is_unclipped = max(luma, average) > _BLACK and min(luma, average) < _WHITE
        if is_unclipped or change > _CHANGE_THRESHOLD:
            counted += 1
            changed += change > _CHANGE_THRESHOLD
            brighter += luma > _RELIT_RATIO * average
            darker += average > _RELIT_RATIO * luma
    # The minimum count keeps a few lamps in a dark frame from deciding the result.
    counted = max(counted, rows * columns // 4)
    return changed / counted, max(brighter, darker) / counted
