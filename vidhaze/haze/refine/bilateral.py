"""Refine the dark channel with a joint bilateral filter that is guided by luma.

Each pixel p becomes a weighted mean of the map D over the pixels q that are close to it in position
and in luma Y (Xu, Guo, Liu and Ye, equations 13 and 14):

    out(p) = sum(w D(q)) / sum(w),  w = G(|p - q|, sigma_space) G(|Y(p) - Y(q)|, sigma_range)

G is a Gaussian. The filter is approximated on the bilateral grid of Paris and Durand, where it is a
plain blur over (row, column, luma) with one cell per sigma. The grid is built one row of cells at a
time, so even a fine grid needs little memory.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.dark_channel import Dark
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.jit import Map, aligned, inlined, kernel
from vidhaze.kernels.simd import LANES, load, store
from vidhaze.settings.method import Method

_RADIUS = 2
_TAPS = 2 * _RADIUS + 1
_BLUR = np.exp(-(np.arange(-_RADIUS, _RADIUS + 1) ** 2) / (2 * 0.7)).astype(np.float32)
"""These Gaussian weights blur the bilateral grid with a variance of 0.7 square cells.

Accumulating into the grid and interpolating from it add about 0.3, for a total of 1.
"""


class _Grid(NamedTuple):
    """A `_Grid` describes the memory layout of one row of cells in the bilateral grid.

    The row is a flat array, ordered by column and then by luma, with a sum and a count for each
    cell. Empty cells pad its margins.
    """

    cell_size: float
    """Each cell of the grid is this many pixels wide and tall."""
    luma_cells: float
    """The luma range from black to white spans this many cells."""
    stride: int
    """Adjacent columns of the bilateral grid start this many array elements apart."""
    nearest: NDArray[np.uint32]
    """For each pixel column, this is where the nearest grid column starts in a row of cells."""
    left: NDArray[np.uint32]
    """For each pixel column, this is the array index of the nearest grid column on its left."""
    right_weight: Map
    """For each pixel column, this is the interpolation weight of the grid column to its right."""


def refine(rough: Dark, frame: WorkingFrame, method: Method) -> Map:
    return joint_bilateral(rough, frame.luma, method.bilateral_space, method.bilateral_range / 255)


def joint_bilateral(rough: Dark, guide: Map, sigma_space: float, sigma_range: float) -> Map:
    """Smooth the map `rough` without blurring across the edges of the grey image `guide`.

    `sigma_space` is in pixels, and `sigma_range` is on the guide's scale of 0..1.
    """
    stride = 2 * (int(1 / sigma_range) + 3 + _RADIUS)
    position = _grid_position(np.arange(guide.shape[1]), sigma_space) + _RADIUS + 1
    nearest, left = (stride * cell.astype(np.uint32) for cell in (position + 0.5, position))
    grid = _Grid(
        sigma_space, 1 / sigma_range, stride, nearest, left, (position % 1).astype("float32")
    )
    length = (int(position[-1]) + 2 + _RADIUS) * stride
    rows = [aligned((count, length + -length % LANES)) for count in (2, _TAPS, 2)]
    refined = np.empty(guide.shape, np.float32)
    _filter(rough, guide, grid, rows[0], rows[1], rows[2], refined)
    return refined


@inlined
def _grid_position(pixel: Any, cell_size: float) -> Any:
    """Convert a pixel coordinate to a grid coordinate, for cells that are `cell_size` pixels wide.

    Cell 0 is centred on the first `cell_size` pixels.
    """
    return (pixel + 0.5) / cell_size - 0.5


@inlined
def _luma_position(grey: Any, grid: _Grid) -> Any:
    return min(max(grey, np.float32(0)), np.float32(1)) * np.float32(grid.luma_cells)


@inlined
def _splat(rough: Dark, guide: Map, grid: _Grid, cells: Map) -> None:
    """Accumulate one row of pixels into the nearest columns of the bilateral grid.

    Each pixel is split between the two nearest luma cells. Rounding to a single cell would shift
    all pixels of a flat area in the same direction.
    """
    for x in range(len(guide)):
        grey = _luma_position(guide[x], grid)
        below = np.uint32(grey)
        cell, up = grid.nearest[x] + 2 * below, grey - np.float32(below)
        down = np.float32(1) - up
        cells[np.uint32(cell)] += down * rough[x]
        cells[np.uint32(cell + 1)] += down
        cells[np.uint32(cell + 2)] += up * rough[x]
        cells[np.uint32(cell + 3)] += up


@inlined
def _blur(source: Map, row: int, step: int, target: Map, target_row: int) -> None:
    """Blur one row of grid cells along the axis whose cells are `step` array elements apart."""
    for x in range(_RADIUS * step, source.shape[1], LANES):
        total = _BLUR[0] * load(source, row, x - _RADIUS * step)
        for tap in range(1, _TAPS):
            total += _BLUR[tap] * load(source, row, x + (tap - _RADIUS) * step)
        store(target, target_row, x, total)


@inlined
def _interpolate(cells: Map, cell: int, stride: int, right_weight: float, up: float) -> Any:
    """Interpolate bilinearly between four bilateral grid cells, along the x and luma axes.

    `right_weight` is the weight of the two right cells, and `up` that of the two brighter ones.
    """
    a, b = cells[np.uint32(cell)], cells[np.uint32(cell + stride)]
    c, d = cells[np.uint32(cell + 2)], cells[np.uint32(cell + stride + 2)]
    darker, brighter = a + right_weight * (b - a), c + right_weight * (d - c)
    return darker + up * (brighter - darker)


@inlined
def _slice(cells: Map, guide: Map, grid: _Grid, refined: Map) -> None:
    """Compute one row of the filter's output by interpolating in a blurred row of grid cells."""
    for x in range(len(guide)):
        grey = _luma_position(guide[x], grid)
        below = np.uint32(grey)
        cell = grid.left[x] + 2 * below
        right_weight = grid.right_weight[x]
        up = grey - np.float32(below)
        count = _interpolate(cells, cell + 1, grid.stride, right_weight, up)
        refined[x] = _interpolate(cells, cell, grid.stride, right_weight, up) / count


@kernel
def _filter(
    rough: Dark, guide: Map, grid: _Grid, scratch: Map, recent: Map, blurred: Map, refined: Map
) -> None:
    """Build, blur and sample the bilateral grid one row of cells at a time, filling `refined`.

    `recent` is a ring buffer of the last five rows of cells before the vertical blur, and `blurred`
    holds the last two rows after it.
    """
    height, input_row, output_row, row = len(guide), 0, 0, 0
    while output_row < height:
        scratch[0] = 0
        while input_row < height and _grid_position(input_row, grid.cell_size) < row + 0.5:
            _splat(rough[input_row], guide[input_row], grid, scratch[0])
            input_row += 1
        _blur(scratch, 0, 2, scratch, 1)
        _blur(scratch, 1, grid.stride, recent, row % _TAPS)

        finished = row - _RADIUS
        for x in range(0, recent.shape[1], LANES):
            total = _BLUR[0] * load(recent, row % _TAPS, x)
            for tap in range(1, _TAPS):
                total += _BLUR[tap] * load(recent, (row - tap) % _TAPS, x)
            store(blurred, finished % 2, x, total)

        while output_row < height and _grid_position(output_row, grid.cell_size) < finished:
            row_weight = finished - _grid_position(output_row, grid.cell_size)
            for x in range(0, recent.shape[1], LANES):
                lower, upper = load(blurred, finished % 2, x), load(blurred, 1 - finished % 2, x)
                store(scratch, 0, x, lower + row_weight * (upper - lower))
            _slice(scratch[0], guide[output_row], grid, refined[output_row])
            output_row += 1
        row += 1
