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

from vidhaze.haze.lanes.arithmetic import FLOATS, INTS, LANES, VECTOR, call, repeat


class _Run:
    """Emits the code that moves `LANES` groups of `size` samples, starting at array[y, x]."""

    def __init__(self, given: tuple[Any, ...], size: int, checked: bool) -> None:
        context, builder, signature, (array, y, x, *_) = given
        self._builder, self._size, self._checked = builder, size, checked
        array = context.make_array(signature.args[0])(context, builder, array)
        stride = builder.extract_value(array.strides, 0)
        row = cgutils.pointer_add(builder, array.data, builder.mul(y, stride))
        self._sample = context.get_data_type(signature.args[0].dtype)
        self._kind = ir.VectorType(self._sample, size * LANES)
        self._address = builder.bitcast(builder.gep(row, [x]), self._kind.as_pointer())
        self._left = builder.sub(builder.extract_value(array.shape, 1), x)

    def samples(self) -> Any:
        builder, kind, address = self._builder, self._kind, self._address
        samples = cgutils.alloca_once(builder, kind)
        self._whole_or_part(
            lambda: builder.store(builder.load(address, align=1), samples),
            lambda: builder.store(self._masked("load", kind, [address], [kind(None)]), samples),
        )
        return builder.load(samples)

    def load(self) -> list[Any]:
        picks = [range(first, self._kind.count, self._size) for first in range(self._size)]
        return _pick_floats(self._builder, self.samples(), picks)

    def store(self, vectors: list[Any]) -> None:
        builder = self._builder
        if self._sample != FLOATS.element:
            narrow = ir.VectorType(self._sample, LANES)
            vectors = [builder.trunc(builder.fptosi(v, INTS), narrow) for v in vectors]
        a, b, c, d = (vectors * 4)[:4]  # a shuffle takes two vectors of one length
        both = _indices(range(2 * LANES))
        order = [i % self._size * LANES + i // self._size for i in range(self._kind.count)]
        run = builder.shuffle_vector(
            builder.shuffle_vector(a, b, both), builder.shuffle_vector(c, d, both), _indices(order)
        )
        self._whole_or_part(
            lambda: builder.store(run, self._address, align=1),
            lambda: self._masked("store", ir.VoidType(), [run, self._address], []),
        )

    def _whole_or_part(self, whole: Callable[[], Any], part: Callable[[], Any]) -> None:
        if not self._checked:
            whole()
            return
        fits = self._builder.icmp_signed(">=", self._left, self._left.type(self._kind.count))
        with self._builder.if_else(fits, likely=True) as branches:
            for branch, emit in zip(branches, (whole, part), strict=True):
                with branch:
                    emit()

    def _masked(self, operation: str, result: Any, before: list[Any], after: list[Any]) -> Any:
        builder, count = self._builder, self._kind.count
        left = repeat(builder, builder.trunc(self._left, INTS.element), count)
        mask, alignment = builder.icmp_signed("<", _indices(range(count)), left), INTS.element(1)
        name = f"llvm.masked.{operation}.v{count}{self._sample.intrinsic_name}.p0"
        return call(builder, name, result, *before, alignment, mask, *after)


def _indices(values: range | list[int]) -> Any:
    return ir.VectorType(INTS.element, len(values))(list(values))


def _pick_floats(builder: Any, run: Any, picks: list[range]) -> list[Any]:
    vectors = [builder.shuffle_vector(run, run, _indices(pick)) for pick in picks]
    return [v if v.type == FLOATS else builder.uitofp(v, FLOATS) for v in vectors]


def _loader(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any) -> Any:
        signature = VECTOR(array, types.intp, types.intp)
        return signature, lambda *given: _Run(given, 1, checked).load()[0]

    function: Callable[..., Any] = intrinsic(typed)
    return function


def _storer(checked: bool) -> Callable[..., Any]:
    def typed(_: Any, array: Any, y: Any, x: Any, values: Any) -> Any:
        signature = types.void(array, types.intp, types.intp, VECTOR)
        return signature, lambda *given: _Run(given, 1, checked).store(given[3][3:])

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
        return context.make_tuple(builder, result, _Run(given, result.count, True).load())

    return result(array, types.intp, types.intp, size), generate


def _type_store_groups(_: Any, array: Any, y: Any, x: Any, vectors: Any) -> Any:
    def generate(*given: Any) -> None:
        _Run(given, vectors.count, True).store(cgutils.unpack_tuple(given[1], given[3][3]))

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
            run = _Run((context, builder, signature, place), 4, True).samples()
            if array.dtype == types.uint8:
                builder.store(builder.add(builder.load(sums), builder.zext(run, kind)), sums)
            else:
                run = run if run.type == kind else builder.uitofp(run, kind)
                builder.store(builder.fadd(builder.load(sums), run), sums)
        quarters = [range(i * LANES, (i + 1) * LANES) for i in range(4)]
        vectors = _pick_floats(builder, builder.load(sums), quarters)
        return context.make_tuple(builder, result, vectors)

    return result(array, types.intp, types.intp, types.intp), generate


MOST_SUMMED_ROWS = 257
sum_rows: Callable[..., Any] = intrinsic(_type_sum_rows)
"""sum_rows(array, y, x, count): array[y : y + count, x : x + 4 * LANES].sum(0), in four parts."""
load_groups: Callable[..., Any] = intrinsic(prefer_literal=True)(_type_load_groups)
"""load_groups(array, y, x, size): the first samples of `LANES` groups, the second, and so on."""
store_groups: Callable[..., Any] = intrinsic(_type_store_groups)
"""store_groups(array, y, x, vectors): the reverse."""
