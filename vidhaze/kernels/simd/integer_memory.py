"""Load and store integer vectors in a row of a 2-D array.

The samples in a row must be contiguous. Past the end of the row, a checked load gives zeros and a
checked store does nothing. The `padded`, `block` and `pixels` variants have no bounds check.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vidhaze.kernels.simd.codegen import RowSlice, deinterleaved, interleaved
from vidhaze.kernels.simd.floats import LANES
from vidhaze.kernels.simd.integers import BLOCK, INT16_LANES, Integers

_INDEX_TYPES = types.intp, types.intp


def _loader(count: int, checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any) -> Any:
        signature = Integers(array.dtype.bitwidth, count)(array, *_INDEX_TYPES)
        return signature, lambda *lowering: RowSlice(lowering, count // LANES, checked).load()

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _storer(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any, values: Any) -> Any:
        signature = types.void(array, *_INDEX_TYPES, values)
        return signature, lambda *lowering: RowSlice(
            lowering, values.count // LANES, checked
        ).store(lowering[3][3])

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _type_load_pixels(_: Any, array: Any, y: Any, x: Any) -> Any:
    result = types.UniTuple(Integers(8, BLOCK), 3)

    def generate(*lowering: Any) -> Any:
        context, builder = lowering[:2]
        samples = RowSlice(lowering, 3 * BLOCK // LANES, False).load()
        return context.make_tuple(builder, result, deinterleaved(builder, samples, 3))

    return result(array, *_INDEX_TYPES), generate


def _type_store_pixels(_: Any, array: Any, y: Any, x: Any, channels: Any) -> Any:
    def generate(*lowering: Any) -> None:
        samples = interleaved(lowering[1], cgutils.unpack_tuple(lowering[1], lowering[3][3]))
        RowSlice(lowering, 3 * BLOCK // LANES, False).store(samples)

    return types.void(array, *_INDEX_TYPES, channels), generate


load_int16s = _loader(INT16_LANES, checked=True)
load_padded_int16s = _loader(INT16_LANES, checked=False)
store_int16s, store_padded_int16s = _storer(checked=True), _storer(checked=False)
load_uint8s = _loader(BLOCK, checked=True)
load_block, store_block = _loader(BLOCK, checked=False), store_padded_int16s
"""`load_block` and `store_block` load and store `BLOCK` uint8 or int16 values at array[y, x].

There is no bounds check, so all the values must lie inside the row.
"""
load_pixels: Callable[..., Any] = intrinsic(_type_load_pixels)
store_pixels: Callable[..., Any] = intrinsic(_type_store_pixels)
"""`load_pixels` and `store_pixels` load and store `BLOCK` packed pixels of three bytes each.

The pixels are passed as one uint8 vector for each channel. They must all lie inside the row.
"""
