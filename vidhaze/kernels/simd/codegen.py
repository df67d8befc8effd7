"""Generate the LLVM code for vector loads, stores and lane shuffles."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from vidhaze.kernels.simd.floats import FLOATS, INTS, LANES, call, repeat


class RowSlice:
    """A `RowSlice` emits LLVM code that loads or stores consecutive samples of an array row.

    The slice holds `size * LANES` samples and starts at array[y, x + skip]. `lowering` is the
    (context, builder, signature, arguments) that numba passes to an intrinsic, and the arguments
    start with array, y and x. With `checked`, samples past the end of the row load as zero and are
    not stored.
    """

    def __init__(self, lowering: tuple[Any, ...], size: int, checked: bool, skip: int = 0) -> None:
        context, builder, signature, (array, y, x, *_) = lowering
        self._builder, self._checked, x = builder, checked, builder.add(x, x.type(skip))
        array = context.make_array(signature.args[0])(context, builder, array)
        stride = builder.extract_value(array.strides, 0)
        row = cgutils.pointer_add(builder, array.data, builder.mul(y, stride))
        self._sample = context.get_data_type(signature.args[0].dtype)
        self.vector_type = ir.VectorType(self._sample, size * LANES)
        self._address = builder.bitcast(builder.gep(row, [x]), self.vector_type.as_pointer())
        self._remaining = builder.sub(builder.extract_value(array.shape, 1), x)

    def load(self) -> Any:
        builder, vector_type, address = self._builder, self.vector_type, self._address
        slot = cgutils.alloca_once(builder, vector_type)
        self._full_or_partial(
            lambda: builder.store(builder.load(address, align=1), slot),
            lambda: builder.store(
                self._masked("load", vector_type, [address], [vector_type(None)]), slot
            ),
        )
        return builder.load(slot)

    def prefetch(self) -> None:
        """Emit a prefetch of the slice's first cache line, which may lie outside the array."""
        address = self._builder.bitcast(self._address, cgutils.voidptr_t)
        for_reading, keep_near, is_data = map(INTS.element, (0, 3, 1))
        call(
            self._builder,
            "llvm.prefetch.p0",
            ir.VoidType(),
            address,
            for_reading,
            keep_near,
            is_data,
        )

    def load_floats(self) -> Any:
        samples = self.load()
        return samples if self.vector_type == FLOATS else self._builder.uitofp(samples, FLOATS)

    def store_floats(self, values: Any) -> None:
        if self.vector_type != FLOATS:
            values = self._builder.trunc(self._builder.fptosi(values, INTS), self.vector_type)
        self.store(values)

    def store(self, vector: Any) -> None:
        self._full_or_partial(
            lambda: self._builder.store(vector, self._address, align=1),
            lambda: self._masked("store", ir.VoidType(), [vector, self._address], []),
        )

    def _full_or_partial(self, full: Callable[[], Any], partial: Callable[[], Any]) -> None:
        """Emit `full` for a slice that fits in the row, and `partial` for one that overruns it.

        An unchecked slice always uses `full`.
        """
        if not self._checked:
            full()
            return
        fits = self._builder.icmp_signed(
            ">=", self._remaining, self._remaining.type(self.vector_type.count)
        )
        with self._builder.if_else(fits, likely=True) as branches:
            for branch, emit in zip(branches, (full, partial), strict=True):
                with branch:
                    emit()

    def _masked(self, operation: str, result: Any, before: list[Any], after: list[Any]) -> Any:
        """Emit an LLVM masked "load" or "store" of only the lanes that lie inside the row.

        `before` and `after` are the arguments that go before and after the alignment and mask.
        """
        builder, count = self._builder, self.vector_type.count
        remaining = repeat(builder, builder.trunc(self._remaining, INTS.element), count)
        mask = builder.icmp_signed("<", indices(range(count)), remaining)
        alignment = INTS.element(1)
        name = f"llvm.masked.{operation}.v{count}{self._sample.intrinsic_name}.p0"
        return call(builder, name, result, *before, alignment, mask, *after)


def indices(values: range | list[int]) -> Any:
    return ir.VectorType(INTS.element, len(values))(list(values))


def concatenated(builder: Any, vectors: list[Any]) -> Any:
    """Emit code that concatenates one to four LLVM vectors of equal length."""
    count = vectors[0].type.count
    # A shuffle needs two vectors of equal length, so the list is padded to four by repetition.
    a, b, c, d = (vectors * 4)[:4]
    halves = [builder.shuffle_vector(*pair, indices(range(2 * count))) for pair in ((a, b), (c, d))]
    return builder.shuffle_vector(*halves, indices(range(len(vectors) * count)))


def select_lanes(builder: Any, vector: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(vector, vector.type(ir.Undefined), indices(lanes))


def interleaved(builder: Any, vectors: list[Any]) -> Any:
    """Emit code that interleaves LLVM vectors: lane 0 of each, then lane 1 of each, and so on."""
    size, count = len(vectors), vectors[0].type.count
    order = [i % size * count + i // size for i in range(size * count)]
    return select_lanes(builder, concatenated(builder, vectors), order)


def deinterleaved(builder: Any, vector: Any, size: int) -> list[Any]:
    """Emit code that splits an LLVM vector into `size` vectors, each with every `size`-th lane."""
    return [
        select_lanes(builder, vector, range(first, vector.type.count, size))
        for first in range(size)
    ]
