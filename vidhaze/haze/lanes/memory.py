"""Vectors from and to a row of a 2-D array of uint8, uint16 or float32.

The samples in a row must be adjacent. A store to integers cuts off the fraction, and needs values
in range. Past the row's end a load gives zeros and a store does nothing. The `_padded` forms skip
that check, and are for scratch rows that are known to be long enough.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vidhaze.haze.lanes.arithmetic import LANES, VECTOR
from vidhaze.haze.lanes.run import Run, pick_floats


def _loader(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any) -> Any:
        signature = VECTOR(array, types.intp, types.intp)
        return signature, lambda *given: Run(given, 1, checked).load()[0]

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _storer(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any, values: Any) -> Any:
        signature = types.void(array, types.intp, types.intp, VECTOR)
        return signature, lambda *given: Run(given, 1, checked).store(given[3][3:])

    function: Callable[..., Any] = intrinsic(typed)
    return function


load, load_padded = _loader(checked=True), _loader(checked=False)
"""load(array, y, x): array[y, x : x + LANES]."""
store, store_padded = _storer(checked=True), _storer(checked=False)
"""store(array, y, x, values): array[y, x : x + LANES] = values."""


def _type_load_groups(_: Any, array: Any, y: Any, x: Any, size: Any) -> Any:
    result = types.UniTuple(VECTOR, size.literal_value)

    def generate(*given: Any) -> Any:
        context, builder = given[:2]
        return context.make_tuple(builder, result, Run(given, result.count, True).load())

    return result(array, types.intp, types.intp, size), generate


def _type_store_groups(_: Any, array: Any, y: Any, x: Any, vectors: Any) -> Any:
    def generate(*given: Any) -> None:
        Run(given, vectors.count, True).store(cgutils.unpack_tuple(given[1], given[3][3]))

    return types.void(array, types.intp, types.intp, vectors), generate


def _type_sum_rows(_: Any, array: Any, y: Any, x: Any, count: Any) -> Any:
    result = types.UniTuple(VECTOR, 4)
    # Sums of bytes fit in 16 bits, where an addition handles twice as many as in floats.
    kind = ir.VectorType(
        ir.IntType(16) if array.dtype == types.uint8 else ir.FloatType(), 4 * LANES
    )

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, top, left, height = arguments
        sums = cgutils.alloca_once_value(builder, kind(None))
        with cgutils.for_range(builder, height) as loop:
            place = rows, builder.add(top, loop.index), left
            run = Run((context, builder, signature, place), 4, True).samples()
            if array.dtype == types.uint8:
                builder.store(builder.add(builder.load(sums), builder.zext(run, kind)), sums)
            else:
                run = run if run.type == kind else builder.uitofp(run, kind)
                builder.store(builder.fadd(builder.load(sums), run), sums)
        quarters = [range(i * LANES, (i + 1) * LANES) for i in range(4)]
        vectors = pick_floats(builder, builder.load(sums), quarters)
        return context.make_tuple(builder, result, vectors)

    return result(array, types.intp, types.intp, types.intp), generate


MOST_SUMMED_ROWS = 257
sum_rows: Callable[..., Any] = intrinsic(_type_sum_rows)
"""sum_rows(array, y, x, count): array[y : y + count, x : x + 4 * LANES].sum(0), in four parts."""
load_groups: Callable[..., Any] = intrinsic(prefer_literal=True)(_type_load_groups)
"""load_groups(array, y, x, size): the first samples of `LANES` groups, the second, and so on."""
store_groups: Callable[..., Any] = intrinsic(_type_store_groups)
"""store_groups(array, y, x, vectors): the reverse."""
