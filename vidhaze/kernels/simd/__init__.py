"""Explicit vectors for numba kernels: `LANES` float32 values that are computed at once.

LLVM vectorises a plain loop only when it feels safe, and finishes every row one pixel at a time.
On rows as short as a shrunken frame's, that costs more than the work. With these a kernel reads

    for x in range(0, width, LANES):
        store(out, y, x, minimum(load(plane, y, x) * gain, 255))

and is vector code on any processor. Numbers mix with vectors, and become float32.
"""

from vidhaze.kernels.simd.float_memory import (
    load,
    load_groups,
    load_padded,
    prefetch,
    store,
    store_groups,
    store_padded,
)
from vidhaze.kernels.simd.floats import (
    LANES,
    Float32s,
    broadcast,
    lanes_below,
    maximum,
    minimum,
    neighbour_sums,
    ramp,
    reduce_sum,
    shuffle,
    sqrt,
)

__all__ = [
    "LANES",
    "Float32s",
    "broadcast",
    "lanes_below",
    "load",
    "load_groups",
    "load_padded",
    "maximum",
    "minimum",
    "neighbour_sums",
    "prefetch",
    "ramp",
    "reduce_sum",
    "shuffle",
    "sqrt",
    "store",
    "store_groups",
    "store_padded",
]
