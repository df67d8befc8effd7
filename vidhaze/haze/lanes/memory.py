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


def _type_prefetch(_: Any, array: Any, y: Any, x: Any) -> Any:
    return types.void(array, types.intp, types.intp), lambda *given: Run(given, 1, False).prefetch()


prefetch: Callable[..., Any] = intrinsic(_type_prefetch)
"""prefetch(array, y, x): start to bring that place, which need not exist, in from memory."""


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


def _summer(picks: list[range]) -> Callable[..., Any]:
    """Sums a run of samples down some rows, and deals it out into one vector for each pick."""
    result = types.UniTuple(VECTOR, len(picks))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, top, left, height = arguments
        # Sums of bytes fit in 16 bits, where an addition handles twice as many as in floats.
        is_bytes = signature.args[0].dtype == types.uint8
        kind = ir.VectorType(ir.IntType(16) if is_bytes else ir.FloatType(), 4 * LANES)
        widen, add = (builder.zext, builder.add) if is_bytes else (builder.uitofp, builder.fadd)
        sums = cgutils.alloca_once_value(builder, kind(None))
        with cgutils.for_range(builder, height) as loop:
            place = rows, builder.add(top, loop.index), left
            run = Run((context, builder, signature, place), 4, True).samples()
            ahead = rows, builder.add(place[1], height), left  # the next box down
            Run((context, builder, signature, ahead), 4, False).prefetch()
            run = run if run.type == kind else widen(run, kind)
            builder.store(add(builder.load(sums), run), sums)
        return context.make_tuple(builder, result, pick_floats(builder, builder.load(sums), picks))

    function: Callable[..., Any] = intrinsic(
        lambda _, array, y, x, count: (result(array, *[types.intp] * 3), generate)
    )
    return function


MOST_SUMMED_ROWS = 257
sum_rows = _summer([range(i * LANES, (i + 1) * LANES) for i in range(4)])
"""sum_rows(array, y, x, count): array[y : y + count, x : x + 4 * LANES].sum(0), in four parts."""
sum_packed_rows = _summer([range(i, 3 * LANES, 3) for i in range(3)])
"""The same for `LANES` pixels of three samples, with a part for each channel."""
load_groups: Callable[..., Any] = intrinsic(prefer_literal=True)(_type_load_groups)
"""load_groups(array, y, x, size): the first samples of `LANES` groups, the second, and so on."""
store_groups: Callable[..., Any] = intrinsic(_type_store_groups)
"""store_groups(array, y, x, vectors): the reverse."""
