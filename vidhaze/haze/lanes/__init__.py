"""Explicit vectors for numba kernels: `LANES` float32 values that are computed at once.

LLVM vectorises a plain loop only when it feels safe, and finishes every row one pixel at a time.
On rows as short as a working frame's, that costs more than the work. With these a kernel reads

    for x in range(0, width, LANES):
        store(out, y, x, least(load(plane, y, x) * gain, 255))

and is vector code on any processor. Numbers mix with vectors, and become float32.
"""

from vidhaze.haze.lanes.arithmetic import (
    LANES,
    Lanes,
    lanes_below,
    least,
    most,
    neighbour_sums,
    ramp,
    root,
    shuffle,
    spread,
    total,
)
from vidhaze.haze.lanes.memory import (
    load,
    load_groups,
    load_padded,
    prefetch,
    store,
    store_groups,
    store_padded,
)

__all__ = [
    "LANES",
    "Lanes",
    "lanes_below",
    "least",
    "load",
    "load_groups",
    "load_padded",
    "most",
    "neighbour_sums",
    "prefetch",
    "ramp",
    "root",
    "shuffle",
    "spread",
    "store",
    "store_groups",
    "store_padded",
    "total",
]
