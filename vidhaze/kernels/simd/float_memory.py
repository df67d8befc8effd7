"""Vectors from and to a row of a 2-D array of uint8, uint16 or float32.

The samples in a row must be adjacent. A store to integers cuts off the fraction, and needs values
in range. Past the row's end a load gives zeros and a store does nothing. The `_padded` forms skip
that check, and are for scratch rows that are known to be long enough.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vidhaze.kernels.simd.codegen import Run, dealt, interleaved, joined, picked
from vidhaze.kernels.simd.floats import LANES, VECTOR


def _loader(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any) -> Any:
        signature = VECTOR(array, types.intp, types.intp)
        return signature, lambda *given: Run(given, 1, checked).floats()

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _storer(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any, values: Any) -> Any:
        signature = types.void(array, types.intp, types.intp, VECTOR)
        return signature, lambda *given: Run(given, 1, checked).put_floats(given[3][3])

    function: Callable[..., Any] = intrinsic(typed)
    return function


load, load_padded = _loader(checked=True), _loader(checked=False)
"""load(array, y, x): array[y, x : x + LANES]."""
store, store_padded = _storer(checked=True), _storer(checked=False)
"""store(array, y, x, values): array[y, x : x + LANES] = values."""


def _type_prefetch(_: Any, array: Any, y: Any, x: Any) -> Any:
    return types.void(array, types.intp, types.intp), lambda *given: Run(given, 1, False).prefetch()


prefetch: Callable[..., Any] = intrinsic(_type_prefetch)
"""prefetch(array, y, x): start to bring that place, which need not exist, in from memory."""


def _type_load_groups(_: Any, array: Any, y: Any, x: Any, size: Any) -> Any:
    result = types.UniTuple(VECTOR, size.literal_value)

    def generate(*given: Any) -> Any:
        context, builder = given[:2]
        # In parts, since LLVM would move a vector of an odd length one sample at a time.
        parts = [Run(given, 1, True, part * LANES).floats() for part in range(result.count)]
        groups = dealt(builder, joined(builder, parts), result.count)
        return context.make_tuple(builder, result, groups)

    return result(array, types.intp, types.intp, size), generate


def _type_store_groups(_: Any, array: Any, y: Any, x: Any, vectors: Any) -> Any:
    def generate(*given: Any) -> None:
        builder = given[1]
        run = interleaved(builder, cgutils.unpack_tuple(builder, given[3][3]))
        for skip in range(0, vectors.count * LANES, LANES):
            Run(given, 1, True, skip).put_floats(picked(builder, run, range(skip, skip + LANES)))

    return types.void(array, types.intp, types.intp, vectors), generate


load_groups: Callable[..., Any] = intrinsic(prefer_literal=True)(_type_load_groups)
"""load_groups(array, y, x, size): the first samples of `LANES` groups, the second, and so on."""
store_groups: Callable[..., Any] = intrinsic(_type_store_groups)
"""store_groups(array, y, x, vectors): the reverse."""
