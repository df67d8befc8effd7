"""Linear resampling of one row, inside a kernel: the step that shrinking and enlarging share.

Done pixel by pixel it costs two scattered reads each. But neighbouring outputs read neighbouring
inputs, so one load and two shuffles serve a whole block of them.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.jit import Map, aligned, inlined
from vidhaze.haze.lanes import LANES, Lanes, load, load_padded, shuffle


class Plan(NamedTuple):
    """For each block of outputs: where it reads and writes, and how each lane is mixed."""

    reads: NDArray[np.int32]
    writes: NDArray[np.int32]
    lanes: Map
    """Two rows: each output's left input, counted from `reads`, and the way to the next."""


def centres(source: int, target: int, box: int = 1) -> NDArray[np.float64]:
    """Where a box of inputs must start to be centred on each output, as in `cv2.resize`."""
    starts = (np.arange(target, dtype=np.float64) + 0.5) * source / target - box / 2
    return starts.clip(0, source - box)


@functools.lru_cache(maxsize=64)
def plan(source: int, target: int, box: int = 1) -> Plan:
    """Resampling a row of `source` pixels, which has first been summed in boxes."""
    position = np.minimum(centres(source, target, box) / box, source // box - 1)
    left = position.astype(np.int32)
    writes = [0]
    while writes[-1] < target:
        in_reach = int(np.searchsorted(left, left[writes[-1]] + LANES - 1))
        writes.append(min(in_reach, writes[-1] + LANES))
    first = np.array(writes[:-1], np.int32)
    outputs = np.minimum(first[:, None] + np.arange(LANES), np.array(writes[1:])[:, None] - 1)
    lanes = aligned((2, outputs.size))
    lanes[0] = (left[outputs] - left[first, None]).ravel()
    lanes[1] = (position % 1)[outputs].ravel()
    return Plan(left[first], first, lanes)


@inlined
def resampled(rows: Map, y: int, across: Plan, block: int) -> Lanes:
    """The outputs from `across.writes[block]` on. The next block overwrites any spare lanes."""
    inputs, place = load(rows, y, across.reads[block]), load_padded(across.lanes, 0, block * LANES)
    left, right = shuffle(inputs, place), shuffle(inputs, place + 1)
    return left + load_padded(across.lanes, 1, block * LANES) * (right - left)
