"""Vectors of int16 and of uint8: two and four times the work for each instruction.

They add, subtract, shift by a number, and go into `minimum`, `maximum` and `shuffle`.
Sums wrap round on overflow.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from vidhaze.kernels.simd.codegen import joined, picked
from vidhaze.kernels.simd.floats import (
    FEATURES,
    FLOATS,
    LANES,
    VECTOR,
    call,
    lane_by_lane,
    maximum,
    minimum,
    repeat,
    shuffle,
)

Int16s: TypeAlias = Any
Uint8s: TypeAlias = Any

INT16_LANES, BLOCK = 2 * LANES, 4 * LANES
"""How many int16 and how many uint8 values fill a register. A `BLOCK` of int16 takes two."""
HAS_AVX512 = "+avx512bw" in FEATURES
HAS_AVX2 = "+avx2" in FEATURES and LANES == 8
WINDOW = INT16_LANES if HAS_AVX512 else 8
"""`shuffle` reaches this many of the first values."""
_PACK = "llvm.x86.avx512.packuswb.512" if HAS_AVX512 else "llvm.x86.avx2.packuswb"


class Integers(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int, count: int) -> None:
        super().__init__(f"integers{bits}x{count}")
        self.bits, self.count = bits, count

    @property
    def code(self) -> Any:
        return ir.VectorType(ir.IntType(self.bits), self.count)


register_model(Integers)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.code))


def _filled(kind: Any, number: int) -> Any:
    return kind([number] * kind.count)


def mul_high(a: Int16s, b: Int16s) -> Int16s:
    """a * b / 32768, rounded."""
    return (a * b + 16384) >> 15


def saturating_add(a: Int16s, b: Int16s) -> Int16s:
    """a + b, which stops at the ends of the range."""
    return minimum(maximum(a + b, -32768), 32767)


def _mul_high(builder: Any, a: Any, b: Any) -> Any:
    if not (HAS_AVX512 or HAS_AVX2):
        wide = ir.VectorType(ir.IntType(32), a.type.count)
        product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
        rounded = builder.add(product, _filled(wide, 16384))
        return builder.trunc(builder.ashr(rounded, _filled(wide, 15)), a.type)
    name = "llvm.x86.avx512.pmul.hr.sw.512" if HAS_AVX512 else "llvm.x86.avx2.pmul.hr.sw"
    parts = zip(_registers(builder, a), _registers(builder, b), strict=True)
    return joined(builder, [call(builder, name, x.type, x, y) for x, y in parts])


def _registers(builder: Any, int16s: Any) -> list[Any]:
    picks = (
        range(first, first + INT16_LANES) for first in range(0, int16s.type.count, INT16_LANES)
    )
    return [picked(builder, int16s, pick) for pick in picks]


def _shuffle(builder: Any, values: Any, places: Any) -> Any:
    int16s, octets = values.type, Integers(8, BLOCK).code
    if HAS_AVX512:
        return call(builder, "llvm.x86.avx512.permvar.hi.512", int16s, values, places)
    if not HAS_AVX2:
        return lane_by_lane(builder, values, places)
    # AVX2 picks bytes, and only within each half of a register.
    window = picked(builder, values, [*range(WINDOW)] * 2)
    pairs = builder.add(builder.mul(places, _filled(int16s, 0x0202)), _filled(int16s, 0x0100))
    arguments = builder.bitcast(window, octets), builder.bitcast(pairs, octets)
    return builder.bitcast(call(builder, "llvm.x86.avx2.pshuf.b", octets, *arguments), int16s)


def _by_sign(for_int16: str, for_uint8: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = a.type.element.width
        name = f"llvm.{for_int16 if bits == 16 else for_uint8}.v{a.type.count}i{bits}"
        return call(builder, name, a.type, a, b)

    return emit


def _shift_down(builder: Any, a: Any, b: Any) -> Any:
    return builder.ashr(a, b) if a.type.element.width == 16 else builder.lshr(a, b)


def _teach(function: Any, emit: Callable[..., Any]) -> None:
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


_teach(operator.add, ir.IRBuilder.add)
_teach(operator.sub, ir.IRBuilder.sub)
_teach(operator.lshift, ir.IRBuilder.shl)
_teach(operator.rshift, _shift_down)
_teach(minimum, _by_sign("smin", "umin"))
_teach(maximum, _by_sign("smax", "umax"))
_teach(saturating_add, _by_sign("sadd.sat", "uadd.sat"))
_teach(mul_high, _mul_high)
_teach(shuffle, _shuffle)


def _conversion(result_of: Callable[[Integers], Any], emit: Callable[..., Any]) -> Any:
    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, arguments[0], signature.return_type)

    return intrinsic(lambda _, values: (result_of(values)(values), generate))


def _to_uint8(builder: Any, int16s: Any, result: Integers) -> Any:
    if HAS_AVX512:  # LLVM would take five instructions
        eighths = 0, 2, 4, 6, 1, 3, 5, 7
        packed = call(builder, _PACK, result.code, *_registers(builder, int16s))
        order = [8 * eighth + byte for eighth in eighths for byte in range(8)]
        return picked(builder, packed, order)
    int16s = _by_sign("smin", "umin")(builder, int16s, _filled(int16s.type, 255))
    return builder.trunc(_by_sign("smax", "umax")(builder, int16s, int16s.type(None)), result.code)


def _pair_sums(builder: Any, values: Any, result: Any) -> Any:
    bits = values.type.element.width
    kind = Integers(2 * bits, values.type.count // 2).code
    pairs = builder.bitcast(values, kind)
    low, high = builder.and_(pairs, _filled(kind, 2**bits - 1)), _filled(kind, bits)
    sums = builder.add(low, builder.lshr(pairs, high))
    return builder.sitofp(sums, FLOATS) if result == VECTOR else sums


def _parted(builder: Any, octets: Any, _: Integers) -> Any:
    pairs = builder.bitcast(octets, Integers(16, INT16_LANES).code)
    even = builder.and_(pairs, _filled(pairs.type, 255))
    return joined(builder, [even, builder.lshr(pairs, _filled(pairs.type, 8))])


def _merged(builder: Any, int16s: Any, result: Integers) -> Any:
    if HAS_AVX512 or HAS_AVX2:  # Packing puts eight even values, then eight odd, in each 128 bits.
        packed = call(builder, _PACK, result.code, *_registers(builder, int16s))
        return picked(builder, packed, [i - i % 16 + i % 2 * 8 + i % 16 // 2 for i in range(BLOCK)])
    order = [i % 2 * INT16_LANES + i // 2 for i in range(BLOCK)]
    return picked(builder, _to_uint8(builder, int16s, result), order)


to_int16: Callable[[Uint8s], Int16s] = _conversion(
    lambda kind: Integers(16, kind.count),
    lambda builder, values, result: builder.zext(values, result.code),
)
to_uint8: Callable[[Int16s], Uint8s] = _conversion(lambda kind: Integers(8, kind.count), _to_uint8)
"""Clipped to 0..255."""
parted: Callable[[Uint8s], Int16s] = _conversion(lambda _: Integers(16, BLOCK), _parted)
"""Like `to_int16`, but with the even values first and the odd ones after them."""
merged: Callable[[Int16s], Uint8s] = _conversion(lambda _: Integers(8, BLOCK), _merged)
"""Like `to_uint8`, but it undoes the order of `parted`."""
twice: Callable[[Int16s], Int16s] = _conversion(
    lambda _: Integers(16, BLOCK), lambda builder, values, _: joined(builder, [values, values])
)
"""One register of values, followed by the same again."""
pair_sums: Callable[[Any], Any] = _conversion(
    lambda kind: Integers(16, INT16_LANES) if kind.bits == 8 else VECTOR, _pair_sums
)
"""The sums of neighbours, taken as unsigned: `Uint8s` give `Int16s`, and those give `Float32s`."""
