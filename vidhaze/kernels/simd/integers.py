"""Define int16 and uint8 vectors for numba kernels.

An instruction processes twice as many int16 values, and four times as many uint8 values, as float32
values. The vectors support addition, subtraction, shifts by a scalar, `minimum`, `maximum` and
`shuffle`. Sums wrap around on overflow.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from vidhaze.kernels.simd.codegen import concatenated, select_lanes
from vidhaze.kernels.simd.floats import (
    FEATURES,
    FLOATS,
    LANES,
    VECTOR,
    call,
    maximum,
    minimum,
    portable_shuffle,
    repeat,
    shuffle,
)

Int16s: TypeAlias = Any
Uint8s: TypeAlias = Any

INT16_LANES, BLOCK = 2 * LANES, 4 * LANES
"""One SIMD register holds `INT16_LANES` int16 values or `BLOCK` uint8 values.

`BLOCK` int16 values therefore take two registers.
"""
HAS_AVX512 = "+avx512bw" in FEATURES
HAS_AVX2 = "+avx2" in FEATURES and LANES == 8
WINDOW = INT16_LANES if HAS_AVX512 else 8
"""An int16 `shuffle` can select from only the first `WINDOW` lanes of its input."""
_PACK = "llvm.x86.avx512.packuswb.512" if HAS_AVX512 else "llvm.x86.avx2.packuswb"


class Integers(types.Type):  # type: ignore[misc]
    """`Integers` is the numba type of a SIMD vector of `count` integers of `bits` bits each."""

    def __init__(self, bits: int, count: int) -> None:
        super().__init__(f"integers{bits}x{count}")
        self.bits, self.count = bits, count

    @property
    def llvm_type(self) -> Any:
        return ir.VectorType(ir.IntType(self.bits), self.count)


register_model(Integers)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm_type))


def _filled(kind: Any, number: int) -> Any:
    return kind([number] * kind.count)


def mul_high(a: Int16s, b: Int16s) -> Int16s:
    """Return a * b / 32768, rounded to the nearest integer (a Q15 fixed-point multiplication)."""
    return (a * b + 16384) >> 15


def saturating_add(a: Int16s, b: Int16s) -> Int16s:
    """Return a + b, clamped to the int16 range instead of wrapping around."""
    return minimum(maximum(a + b, -32768), 32767)


def _mul_high(builder: Any, a: Any, b: Any) -> Any:
    if not (HAS_AVX512 or HAS_AVX2):
        wide = ir.VectorType(ir.IntType(32), a.type.count)
        product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
        rounded = builder.add(product, _filled(wide, 16384))
        return builder.trunc(builder.ashr(rounded, _filled(wide, 15)), a.type)
    name = "llvm.x86.avx512.pmul.hr.sw.512" if HAS_AVX512 else "llvm.x86.avx2.pmul.hr.sw"
    parts = zip(_split_into_registers(builder, a), _split_into_registers(builder, b), strict=True)
    return concatenated(builder, [call(builder, name, x.type, x, y) for x, y in parts])


def _split_into_registers(builder: Any, int16s: Any) -> list[Any]:
    picks = (
        range(first, first + INT16_LANES) for first in range(0, int16s.type.count, INT16_LANES)
    )
    return [select_lanes(builder, int16s, pick) for pick in picks]


def _shuffle(builder: Any, values: Any, indices: Any) -> Any:
    int16s, octets = values.type, Integers(8, BLOCK).llvm_type
    if HAS_AVX512:
        return call(builder, "llvm.x86.avx512.permvar.hi.512", int16s, values, indices)
    if not HAS_AVX2:
        return portable_shuffle(builder, values, indices)
    # AVX2 shuffles bytes, and only within each half of a register.
    window = select_lanes(builder, values, [*range(WINDOW)] * 2)
    pairs = builder.add(builder.mul(indices, _filled(int16s, 0x0202)), _filled(int16s, 0x0100))
    arguments = builder.bitcast(window, octets), builder.bitcast(pairs, octets)
    return builder.bitcast(call(builder, "llvm.x86.avx2.pshuf.b", octets, *arguments), int16s)


def _intrinsic_by_type(for_int16: str, for_uint8: str) -> Callable[..., Any]:
    """Return a code generator that calls one LLVM intrinsic for int16 and another for uint8."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = a.type.element.width
        name = f"llvm.{for_int16 if bits == 16 else for_uint8}.v{a.type.count}i{bits}"
        return call(builder, name, a.type, a, b)

    return emit


def _shift_right(builder: Any, a: Any, b: Any) -> Any:
    return builder.ashr(a, b) if a.type.element.width == 16 else builder.lshr(a, b)


def _register(function: Any, emit: Callable[..., Any]) -> None:
    """Tell numba to compile the binary `function` for integer vectors with the generator `emit`."""

    def typer(a: Any, b: Any) -> Any:
        kinds = {kind for kind in (a, b) if isinstance(kind, Integers)}
        return kinds.pop() if len(kinds) == 1 else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = signature.return_type
        sample = types.Integer.from_bitwidth(result.bits)
        vectors = [
            value
            if kind == result
            else repeat(builder, context.cast(builder, value, kind, sample), result.count)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    type_callable(function)(lambda _: typer)
    for kinds in (Integers, Integers), (Integers, types.Integer), (types.Integer, Integers):
        lower_builtin(function, *kinds)(generate)


_register(operator.add, ir.IRBuilder.add)
_register(operator.sub, ir.IRBuilder.sub)
_register(operator.lshift, ir.IRBuilder.shl)
_register(operator.rshift, _shift_right)
_register(minimum, _intrinsic_by_type("smin", "umin"))
_register(maximum, _intrinsic_by_type("smax", "umax"))
_register(saturating_add, _intrinsic_by_type("sadd.sat", "uadd.sat"))
_register(mul_high, _mul_high)
_register(shuffle, _shuffle)


def _conversion(result_of: Callable[[Integers], Any], emit: Callable[..., Any]) -> Any:
    """Create a numba intrinsic that converts one integer vector to another vector type.

    `result_of` maps the argument's type to the result's type, and `emit` generates the code.
    """

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, arguments[0], signature.return_type)

    return intrinsic(lambda _, values: (result_of(values)(values), generate))


def _to_uint8(builder: Any, int16s: Any, result: Integers) -> Any:
    # For AVX-512, LLVM would compile the generic code below to five instructions.
    if HAS_AVX512:
        eighths = 0, 2, 4, 6, 1, 3, 5, 7
        packed = call(builder, _PACK, result.llvm_type, *_split_into_registers(builder, int16s))
        order = [8 * eighth + byte for eighth in eighths for byte in range(8)]
        return select_lanes(builder, packed, order)
    int16s = _intrinsic_by_type("smin", "umin")(builder, int16s, _filled(int16s.type, 255))
    return builder.trunc(
        _intrinsic_by_type("smax", "umax")(builder, int16s, int16s.type(None)), result.llvm_type
    )


def _pair_sums(builder: Any, values: Any, result: Any) -> Any:
    bits = values.type.element.width
    kind = Integers(2 * bits, values.type.count // 2).llvm_type
    pairs = builder.bitcast(values, kind)
    low, high = builder.and_(pairs, _filled(kind, 2**bits - 1)), _filled(kind, bits)
    sums = builder.add(low, builder.lshr(pairs, high))
    return builder.sitofp(sums, FLOATS) if result == VECTOR else sums


def _split_even_odd(builder: Any, octets: Any, _: Integers) -> Any:
    pairs = builder.bitcast(octets, Integers(16, INT16_LANES).llvm_type)
    even = builder.and_(pairs, _filled(pairs.type, 255))
    return concatenated(builder, [even, builder.lshr(pairs, _filled(pairs.type, 8))])


def _merge_even_odd(builder: Any, int16s: Any, result: Integers) -> Any:
    if HAS_AVX512 or HAS_AVX2:
        # The pack instruction puts eight even values and then eight odd values in each 128 bits.
        packed = call(builder, _PACK, result.llvm_type, *_split_into_registers(builder, int16s))
        return select_lanes(
            builder, packed, [i - i % 16 + i % 2 * 8 + i % 16 // 2 for i in range(BLOCK)]
        )
    order = [i % 2 * INT16_LANES + i // 2 for i in range(BLOCK)]
    return select_lanes(builder, _to_uint8(builder, int16s, result), order)


to_int16: Callable[[Uint8s], Int16s] = _conversion(
    lambda kind: Integers(16, kind.count),
    lambda builder, values, result: builder.zext(values, result.llvm_type),
)
to_uint8: Callable[[Int16s], Uint8s] = _conversion(lambda kind: Integers(8, kind.count), _to_uint8)
"""`to_uint8` converts an int16 vector to uint8, and clamps the values to 0..255."""
split_even_odd: Callable[[Uint8s], Int16s] = _conversion(
    lambda _: Integers(16, BLOCK), _split_even_odd
)
"""`split_even_odd` converts a uint8 vector to int16, and puts the even lanes before the odd."""
merge_even_odd: Callable[[Int16s], Uint8s] = _conversion(
    lambda _: Integers(8, BLOCK), _merge_even_odd
)
"""`merge_even_odd` converts an int16 vector to clamped uint8, and interleaves its two halves.

The first half goes to the even lanes and the second to the odd lanes, which reverses
`split_even_odd`.
"""
duplicated: Callable[[Int16s], Int16s] = _conversion(
    lambda _: Integers(16, BLOCK),
    lambda builder, values, _: concatenated(builder, [values, values]),
)
"""`duplicated` concatenates an int16 vector with itself, so (a, b) becomes (a, b, a, b)."""
pair_sums: Callable[[Any], Any] = _conversion(
    lambda kind: Integers(16, INT16_LANES) if kind.bits == 8 else VECTOR, _pair_sums
)
"""`pair_sums` adds adjacent pairs of lanes, which it treats as unsigned.

A uint8 vector gives int16 sums, and an int16 vector gives float32 sums.
"""
