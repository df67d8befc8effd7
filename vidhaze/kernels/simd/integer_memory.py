"""Integer vectors from and to a row of a 2-D array. See `float_memory` for the rules."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vidhaze.kernels.simd.codegen import Run, dealt, interleaved
from vidhaze.kernels.simd.floats import LANES
from vidhaze.kernels.simd.integers import BLOCK, INT16_LANES, Integers

_PLACE = types.intp, types.intp


def _loader(count: int, checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any) -> Any:
        signature = Integers(array.dtype.bitwidth, count)(array, *_PLACE)
        return signature, lambda *given: Run(given, count // LANES, checked).samples()

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _storer(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any, values: Any) -> Any:
        signature = types.void(array, *_PLACE, values)
        return signature, lambda *given: Run(given, values.count // LANES, checked).put(given[3][3])

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _type_load_pixels(_: Any, array: Any, y: Any, x: Any) -> Any:
    result = types.UniTuple(Integers(8, BLOCK), 3)

    def generate(*given: Any) -> Any:
        context, builder = given[:2]
        run = Run(given, 3 * BLOCK // LANES, False).samples()
        return context.make_tuple(builder, result, dealt(builder, run, 3))

    return result(array, *_PLACE), generate


def _type_store_pixels(_: Any, array: Any, y: Any, x: Any, channels: Any) -> Any:
    def generate(*given: Any) -> None:
        run = interleaved(given[1], cgutils.unpack_tuple(given[1], given[3][3]))
        Run(given, 3 * BLOCK // LANES, False).put(run)

    return types.void(array, *_PLACE, channels), generate


load_int16s, load_padded_int16s = (
    _loader(INT16_LANES, checked=True),
    _loader(INT16_LANES, checked=False),
)
store_int16s, store_padded_int16s = _storer(checked=True), _storer(checked=False)
load_uint8s = _loader(BLOCK, checked=True)
load_block, store_block = _loader(BLOCK, checked=False), store_padded_int16s
"""`BLOCK` uint8 or int16 values, which must all lie inside the row."""
load_pixels: Callable[..., Any] = intrinsic(_type_load_pixels)
store_pixels: Callable[..., Any] = intrinsic(_type_store_pixels)
"""The same for pixels of three bytes, with a vector for each channel."""
