"""Load and store float32 vectors in a row of a 2-D uint8, uint16 or float32 array.

The samples in a row must be contiguous. A store to an integer array truncates the fraction, and the
values must be in range. Past the end of the row, a load gives zeros and a store does nothing. The
`_padded` variants skip that bounds check, and are for scratch rows that are known to be long
enough.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vidhaze.kernels.simd.codegen import (
    RowSlice,
    concatenated,
    deinterleaved,
    interleaved,
    select_lanes,
)
from vidhaze.kernels.simd.floats import LANES, VECTOR


def _loader(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any) -> Any:
        signature = VECTOR(array, types.intp, types.intp)
        return signature, lambda *lowering: RowSlice(lowering, 1, checked).load_floats()

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _storer(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any, values: Any) -> Any:
        signature = types.void(array, types.intp, types.intp, VECTOR)
        return signature, lambda *lowering: RowSlice(lowering, 1, checked).store_floats(
            lowering[3][3]
        )

    function: Callable[..., Any] = intrinsic(typed)
    return function


load, load_padded = _loader(checked=True), _loader(checked=False)
"""`load(array, y, x)` returns array[y, x : x + LANES] as a float32 vector.

`load_padded` does the same without checking for the end of the row.
"""
store, store_padded = _storer(checked=True), _storer(checked=False)
"""`store(array, y, x, values)` writes a float32 vector to array[y, x : x + LANES].

`store_padded` does the same without checking for the end of the row.
"""


def _type_prefetch(_: Any, array: Any, y: Any, x: Any) -> Any:
    return types.void(array, types.intp, types.intp), lambda *lowering: RowSlice(
        lowering, 1, False
    ).prefetch()


prefetch: Callable[..., Any] = intrinsic(_type_prefetch)
"""`prefetch(array, y, x)` starts to load array[y, x] into the CPU cache.

The position may lie outside the array.
"""


def _type_load_groups(_: Any, array: Any, y: Any, x: Any, size: Any) -> Any:
    result = types.UniTuple(VECTOR, size.literal_value)

    def generate(*lowering: Any) -> Any:
        context, builder = lowering[:2]
        # Each part is loaded separately, because LLVM loads an odd-sized vector sample by sample.
        parts = [
            RowSlice(lowering, 1, True, part * LANES).load_floats() for part in range(result.count)
        ]
        groups = deinterleaved(builder, concatenated(builder, parts), result.count)
        return context.make_tuple(builder, result, groups)

    return result(array, types.intp, types.intp, size), generate


def _type_store_groups(_: Any, array: Any, y: Any, x: Any, vectors: Any) -> Any:
    def generate(*lowering: Any) -> None:
        builder = lowering[1]
        samples = interleaved(builder, cgutils.unpack_tuple(builder, lowering[3][3]))
        for skip in range(0, vectors.count * LANES, LANES):
            RowSlice(lowering, 1, True, skip).store_floats(
                select_lanes(builder, samples, range(skip, skip + LANES))
            )

    return types.void(array, types.intp, types.intp, vectors), generate


load_groups: Callable[..., Any] = intrinsic(prefer_literal=True)(_type_load_groups)
"""`load_groups(array, y, x, size)` loads `LANES` groups of `size` interleaved samples.

It returns `size` vectors, such as one for each channel of packed BGR pixels.
"""
store_groups: Callable[..., Any] = intrinsic(_type_store_groups)
"""`store_groups(array, y, x, vectors)` stores the vectors interleaved, from array[y, x] on."""
