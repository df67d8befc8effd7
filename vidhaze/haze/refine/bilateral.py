"""The joint bilateral filter of Xu, Guo, Liu and Ye, on the grid of Paris and Durand 2009.

Each pixel takes the mean of those near it in place and in grey. That is a plain blur in the space
of (row, column, grey), where one cell per sigma is enough. The grid is made a row of cells at a
time, so even a fine one needs little memory.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.dark_channel import Dark
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.jit import Map, aligned, inlined, kernel
from vidhaze.kernels.simd import LANES, load, store
from vidhaze.settings.method import Method

_REACH = 2
_TAPS = 2 * _REACH + 1
_BLUR = np.exp(-(np.arange(-_REACH, _REACH + 1) ** 2) / (2 * 0.7)).astype(np.float32)
"""Filling the cells and reading between them add a variance near 0.3, which makes it 1."""


class _Grid(NamedTuple):
    """A row of cells is flat: by column, then by grey, a sum and a count. Its margins are empty."""

    space: float
    """Pixels per cell."""
    greys: float
    """Cells from black to white."""
    stride: int
    """From one column of cells to the next."""
    nearest: NDArray[np.uint32]
    """For each column of pixels, where the black cell of the nearest column is."""
    left: NDArray[np.uint32]
    """The same for the column to its left."""
    way: Map
    """And how far the pixel is from there to the next."""


def refine(rough: Dark, frame: WorkingFrame, method: Method) -> Map:
    return joint_bilateral(rough, frame.luma, method.bilateral_space, method.bilateral_range / 255)


def joint_bilateral(rough: Dark, guide: Map, sigma_space: float, sigma_range: float) -> Map:
    """The sigmas are in pixels, and in the guide's range of 0..1."""
    stride = 2 * (int(1 / sigma_range) + 3 + _REACH)
    place = _place(np.arange(guide.shape[1]), sigma_space) + _REACH + 1
    nearest, left = (stride * cell.astype(np.uint32) for cell in (place + 0.5, place))
    grid = _Grid(sigma_space, 1 / sigma_range, stride, nearest, left, (place % 1).astype("float32"))
    length = (int(place[-1]) + 2 + _REACH) * stride
    rows = [aligned((count, length + -length % LANES)) for count in (2, _TAPS, 2)]
    refined = np.empty(guide.shape, np.float32)
    _filter(rough, guide, grid, rows[0], rows[1], rows[2], refined)
    return refined


@inlined
def _place(pixel: Any, space: float) -> Any:
    """In cells, the first of which is centred on the first `space` pixels."""
    return (pixel + 0.5) / space - 0.5


@inlined
def _grey_cell(grey: Any, grid: _Grid) -> Any:
    return min(max(grey, np.float32(0)), np.float32(1)) * np.float32(grid.greys)


@inlined
def _fill(rough: Dark, guide: Map, grid: _Grid, cells: Map) -> None:
    """Add a row of pixels to their nearest columns, each shared between two greys.

    Rounded to one grey, a whole flat area would be shifted the same way.
    """
    for x in range(len(guide)):
        grey = _grey_cell(guide[x], grid)
        below = np.uint32(grey)
        cell, up = grid.nearest[x] + 2 * below, grey - np.float32(below)
        down = np.float32(1) - up
        cells[np.uint32(cell)] += down * rough[x]
        cells[np.uint32(cell + 1)] += down
        cells[np.uint32(cell + 2)] += up * rough[x]
        cells[np.uint32(cell + 3)] += up


@inlined
def _blur(source: Map, row: int, step: int, target: Map, target_row: int) -> None:
    """Along the axis whose cells are `step` apart."""
    for x in range(_REACH * step, source.shape[1], LANES):
        total = _BLUR[0] * load(source, row, x - _REACH * step)
        for tap in range(1, _TAPS):
            total += _BLUR[tap] * load(source, row, x + (tap - _REACH) * step)
        store(target, target_row, x, total)


@inlined
def _between(cells: Map, cell: int, stride: int, across: float, up: float) -> Any:
    a, b = cells[np.uint32(cell)], cells[np.uint32(cell + stride)]
    c, d = cells[np.uint32(cell + 2)], cells[np.uint32(cell + stride + 2)]
    darker, paler = a + across * (b - a), c + across * (d - c)
    return darker + up * (paler - darker)


@inlined
def _read(cells: Map, guide: Map, grid: _Grid, refined: Map) -> None:
    for x in range(len(guide)):
        grey = _grey_cell(guide[x], grid)
        below = np.uint32(grey)
        cell, across, up = grid.left[x] + 2 * below, grid.way[x], grey - np.float32(below)
        count = _between(cells, cell + 1, grid.stride, across, up)
        refined[x] = _between(cells, cell, grid.stride, across, up) / count


@kernel
def _filter(
    rough: Dark, guide: Map, grid: _Grid, scratch: Map, recent: Map, blurred: Map, refined: Map
) -> None:
    """`recent` holds the last rows of cells, and `blurred` the last two that are finished."""
    height, filled, read, row = len(guide), 0, 0, 0
    while read < height:
        scratch[0] = 0
        while filled < height and _place(filled, grid.space) < row + 0.5:
            _fill(rough[filled], guide[filled], grid, scratch[0])
            filled += 1
        _blur(scratch, 0, 2, scratch, 1)
        _blur(scratch, 1, grid.stride, recent, row % _TAPS)

        finished = row - _REACH
        for x in range(0, recent.shape[1], LANES):
            total = _BLUR[0] * load(recent, row % _TAPS, x)
            for tap in range(1, _TAPS):
                total += _BLUR[tap] * load(recent, (row - tap) % _TAPS, x)
            store(blurred, finished % 2, x, total)

        while read < height and _place(read, grid.space) < finished:
            way = finished - _place(read, grid.space)
            for x in range(0, recent.shape[1], LANES):
                lower, upper = load(blurred, finished % 2, x), load(blurred, 1 - finished % 2, x)
                store(scratch, 0, x, lower + way * (upper - lower))
            _read(scratch[0], guide[read], grid, refined[read])
            read += 1
        row += 1
