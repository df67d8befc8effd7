"""Linear resampling of one row by any ratio, inside a kernel. It is fastest when enlarging.

Done pixel by pixel it costs two scattered reads each. But neighbouring outputs read neighbouring
inputs, so one load and two shuffles serve a whole block of them.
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


class Plan(NamedTuple):
    """For each block of outputs: where it reads and writes, and how each lane is mixed."""

    reads: NDArray[np.uint32]
    writes: NDArray[np.uint32]
    lanes: Samples
    """Two rows: each output's left input, counted from `reads`, and the way to the next."""


def centres(source: int, target: int, box: int = 1) -> NDArray[np.float64]:
    """Where a box of inputs must start to be centred on each output, as in `cv2.resize`."""
    starts = (np.arange(target, dtype=np.float64) + 0.5) * source / target - box / 2
    return starts.clip(0, source - box)


@functools.lru_cache(maxsize=64)
def plan(source: int, target: int, *, in_int16: bool = False) -> Plan:
    count, window = (INT16_LANES, WINDOW) if in_int16 else (LANES, LANES)
    position = centres(source, target)
    left = position.astype(np.uint32)
    writes = [0]
    while writes[-1] < target:
        in_reach = int(np.searchsorted(left, left[writes[-1]] + window - 1))
        writes.append(min(in_reach, writes[-1] + count))
    first = np.array(writes[:-1], np.uint32)
    outputs = np.minimum(first[:, None] + np.arange(count), np.array(writes[1:])[:, None] - 1)
    lanes = aligned((2, outputs.size), np.int16 if in_int16 else np.float32)
    lanes[0] = (left[outputs] - left[first, None]).ravel()
    lanes[1] = (position % 1)[outputs].ravel() * (32768 if in_int16 else 1)
    return Plan(left[first], first, lanes)


@inlined
def resampled(rows: Map, y: int, across: Plan, block: int) -> Float32s:
    """The outputs from `across.writes[block]` on. The next block overwrites any spare lanes."""
    inputs, place = load(rows, y, across.reads[block]), load_padded(across.lanes, 0, block * LANES)
    left, right = shuffle(inputs, place), shuffle(inputs, place + 1)
    return left + load_padded(across.lanes, 1, block * LANES) * (right - left)


@inlined
def resampled_int16s(rows: Samples, y: int, read: int, across: Plan, block: int) -> Int16s:
    """The same for a padded row of int16. `read` is `across.reads[block]`."""
    places = load_padded_int16s(across.lanes, 0, block * INT16_LANES)
    inputs = load_padded_int16s(rows, y, read)
    left, right = shuffle(inputs, places), shuffle(inputs, places + 1)
    return left + mul_high(right - left, load_padded_int16s(across.lanes, 1, block * INT16_LANES))
