"""Black bars round the picture, which would pass for haze-free shadow."""

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.jit import Map

Area = tuple[slice, slice]

_BLACK = 0.03
_MOST_OF_A_LINE = 0.7
"""Not all of it: subtitles and clocks are often drawn in the bars."""


def inside_bars(luma: Map) -> Area:
    """The rows and columns that hold the picture."""
    if min(luma[0].mean(), luma[-1].mean(), luma[:, 0].mean(), luma[:, -1].mean()) > 0.15:
        return slice(0, luma.shape[0]), slice(0, luma.shape[1])
    black = luma < _BLACK
    rows = _between_bars(black.mean(axis=1) > 0.9)
    columns = _between_bars(black[rows].mean(axis=0) > _MOST_OF_A_LINE)
    return _between_bars(black[:, columns].mean(axis=1) > _MOST_OF_A_LINE), columns


def _between_bars(is_bar: NDArray[np.bool_]) -> slice:
    lines, count = np.flatnonzero(~is_bar), len(is_bar)
    if len(lines) < max(count // 5, 3):  # a dark scene, not bars
        return slice(0, count)
    first, end = int(lines[0]), int(lines[-1]) + 1
    return slice(first + (first > 0), end - (end < count))  # an edge line is part bar
