"""This package gives numba kernels explicit SIMD vectors of `LANES` float32 values.

LLVM vectorizes a plain loop only when it can prove that this is safe, and it finishes every row one
pixel at a time. On the short rows of a downscaled frame, that overhead costs more than the work
itself. A kernel that is written as

    for x in range(0, width, LANES):
        store(out, y, x, minimum(load(plane, y, x) * gain, 255))

compiles to vector code on any processor. A scalar that is combined with a vector is converted to
float32 and applied to every lane.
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
