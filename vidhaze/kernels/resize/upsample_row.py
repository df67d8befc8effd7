"""Resample one row linearly by any ratio, inside a numba kernel.

Resampling pixel by pixel costs two scattered reads for each output. Neighbouring outputs read
neighbouring inputs, so one load and two shuffles produce a block of outputs instead. This is
fastest when upsampling.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, aligned, inlined
from vidhaze.kernels.simd import LANES, Float32s, load, load_padded, shuffle
from vidhaze.kernels.simd.integer_memory import load_padded_int16s
from vidhaze.kernels.simd.integers import INT16_LANES, WINDOW, Int16s, mul_high
from vidhaze.picture import Samples


class RowPlan(NamedTuple):
    """A `RowPlan` holds the indices and weights for resampling a row, one SIMD vector at a time."""

    reads: NDArray[np.uint32]
    """Entry i is the index of the first input pixel that block i of the output row needs.

    A block is the run of output pixels that one vector computes.
    """
    writes: NDArray[np.uint32]
    """Entry i is the index of the first pixel in block i of the output row."""
    lanes: Samples
    """Each column says how to interpolate one output pixel between two adjacent input pixels.

    Row 0 holds the offset of the left input pixel from the block's entry in `reads`. Row 1 holds
    the weight of the right one: 0..1 in float32, or 0..32767 in int16.
    """


def centres(source: int, target: int, box: int = 1) -> NDArray[np.float64]:
    """Return where each output pixel's box starts in a row resized from `source` to `target`.

    A box is `box` input pixels wide, and is centred on its output pixel unless that would put it
    outside the row. Pixel centres are aligned as in `cv2.resize`. The positions are in input pixels
    and need not be whole numbers. If `box` is 1, they are the positions at which to interpolate.
    """
    starts = (np.arange(target, dtype=np.float64) + 0.5) * source / target - box / 2
    return starts.clip(0, source - box)


@functools.lru_cache(maxsize=64)
def plan_row(source: int, target: int, *, in_int16: bool = False) -> RowPlan:
    """Plan the linear resampling of a row from `source` to `target` pixels."""
    count, window = (INT16_LANES, WINDOW) if in_int16 else (LANES, LANES)
    position = centres(source, target)
    left = position.astype(np.uint32)
    writes = [0]
    while writes[-1] < target:
        window_end = int(np.searchsorted(left, left[writes[-1]] + window - 1))
        writes.append(min(window_end, writes[-1] + count))
    first = np.array(writes[:-1], np.uint32)
    outputs = np.minimum(first[:, None] + np.arange(count), np.array(writes[1:])[:, None] - 1)
    lanes = aligned((2, outputs.size), np.int16 if in_int16 else np.float32)
    lanes[0] = (left[outputs] - left[first, None]).ravel()
    lanes[1] = (position % 1)[outputs].ravel() * (32768 if in_int16 else 1)
    return RowPlan(left[first], first, lanes)


@inlined
def resampled(rows: Map, y: int, plan: RowPlan, block: int) -> Float32s:
    """Resample the row rows[y], and return the vector that starts at index `plan.writes[block]`.

    The last lanes may be invalid. Store the vectors in order of `block`, so that the next one
    overwrites those lanes.
    """
    inputs, offsets = load(rows, y, plan.reads[block]), load_padded(plan.lanes, 0, block * LANES)
    left, right = shuffle(inputs, offsets), shuffle(inputs, offsets + 1)
    return left + load_padded(plan.lanes, 1, block * LANES) * (right - left)


@inlined
def resampled_int16s(rows: Samples, y: int, read: int, plan: RowPlan, block: int) -> Int16s:
    """Resample the int16 row rows[y], and return the vector that starts at `plan.writes[block]`.

    The input row must be padded. `read` must be `plan.reads[block]`.
    """
    offsets = load_padded_int16s(plan.lanes, 0, block * INT16_LANES)
    inputs = load_padded_int16s(rows, y, read)
    left, right = shuffle(inputs, offsets), shuffle(inputs, offsets + 1)
    return left + mul_high(right - left, load_padded_int16s(plan.lanes, 1, block * INT16_LANES))
