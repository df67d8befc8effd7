"""A run of samples in an array's row, as LLVM code: what every load and store is made of."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from vidhaze.kernels.simd.floats import FLOATS, INTS, LANES, call, repeat


class Run:
    """Emits the code that moves `size` times `LANES` samples, from array[y, x + skip] on."""

    def __init__(self, given: tuple[Any, ...], size: int, checked: bool, skip: int = 0) -> None:
        context, builder, signature, (array, y, x, *_) = given
        self._builder, self._checked, x = builder, checked, builder.add(x, x.type(skip))
        array = context.make_array(signature.args[0])(context, builder, array)
        stride = builder.extract_value(array.strides, 0)
        row = cgutils.pointer_add(builder, array.data, builder.mul(y, stride))
        self._sample = context.get_data_type(signature.args[0].dtype)
        self.kind = ir.VectorType(self._sample, size * LANES)
        self._address = builder.bitcast(builder.gep(row, [x]), self.kind.as_pointer())
        self._left = builder.sub(builder.extract_value(array.shape, 1), x)

    def samples(self) -> Any:
        builder, kind, address = self._builder, self.kind, self._address
        samples = cgutils.alloca_once(builder, kind)
        self._whole_or_part(
            lambda: builder.store(builder.load(address, align=1), samples),
            lambda: builder.store(self._masked("load", kind, [address], [kind(None)]), samples),
        )
        return builder.load(samples)

    def prefetch(self) -> None:
        """Ask for the run's first cache line. An address outside the array does no harm."""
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

    def floats(self) -> Any:
        samples = self.samples()
        return samples if self.kind == FLOATS else self._builder.uitofp(samples, FLOATS)

    def put_floats(self, values: Any) -> None:
        if self.kind != FLOATS:
            values = self._builder.trunc(self._builder.fptosi(values, INTS), self.kind)
        self.put(values)

    def put(self, run: Any) -> None:
        self._whole_or_part(
            lambda: self._builder.store(run, self._address, align=1),
            lambda: self._masked("store", ir.VoidType(), [run, self._address], []),
        )

    def _whole_or_part(self, whole: Callable[[], Any], part: Callable[[], Any]) -> None:
        if not self._checked:
            whole()
            return
        fits = self._builder.icmp_signed(">=", self._left, self._left.type(self.kind.count))
        with self._builder.if_else(fits, likely=True) as branches:
            for branch, emit in zip(branches, (whole, part), strict=True):
                with branch:
                    emit()

    def _masked(self, operation: str, result: Any, before: list[Any], after: list[Any]) -> Any:
        builder, count = self._builder, self.kind.count
        left = repeat(builder, builder.trunc(self._left, INTS.element), count)
        mask, alignment = builder.icmp_signed("<", indices(range(count)), left), INTS.element(1)
        name = f"llvm.masked.{operation}.v{count}{self._sample.intrinsic_name}.p0"
        return call(builder, name, result, *before, alignment, mask, *after)


def indices(values: range | list[int]) -> Any:
    return ir.VectorType(INTS.element, len(values))(list(values))


def joined(builder: Any, vectors: list[Any]) -> Any:
    """Up to four vectors, end to end."""
    count = vectors[0].type.count
    a, b, c, d = (vectors * 4)[:4]  # a shuffle takes two vectors of one length
    halves = [builder.shuffle_vector(*pair, indices(range(2 * count))) for pair in ((a, b), (c, d))]
    return builder.shuffle_vector(*halves, indices(range(len(vectors) * count)))


def picked(builder: Any, vector: Any, places: range | list[int]) -> Any:
    return builder.shuffle_vector(vector, vector.type(ir.Undefined), indices(places))


def interleaved(builder: Any, vectors: list[Any]) -> Any:
    """The first lane of each vector, then the second of each, and so on."""
    size, count = len(vectors), vectors[0].type.count
    order = [i % size * count + i // size for i in range(size * count)]
    return picked(builder, joined(builder, vectors), order)


def dealt(builder: Any, run: Any, size: int) -> list[Any]:
    """The reverse of `interleaved`."""
    return [picked(builder, run, range(first, run.type.count, size)) for first in range(size)]
