"""A second kind of vector, of `WORDS` int16 values: twice the work for each instruction.

They add, subtract, shift by a number, and go into `least` and `most`. Nothing guards against
overflow, and a store to uint8 needs values in range.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from vidhaze.haze.lanes.arithmetic import FEATURES, LANES, call, least, most, repeat
from vidhaze.haze.lanes.run import Run

Words: TypeAlias = Any

WORDS = 2 * LANES
_SHORTS, _WIDE = (ir.VectorType(ir.IntType(bits), WORDS) for bits in (16, 32))
_MULTIPLY = (
    "llvm.x86.avx512.pmul.hr.sw.512"
    if "+avx512bw" in FEATURES
    else ("llvm.x86.avx2.pmul.hr.sw" if "+avx2" in FEATURES and WORDS == 16 else None)
)


class _WordsType(types.Type):  # type: ignore[misc]
    pass


_VECTOR = _WordsType("words")
register_model(_WordsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SHORTS))


def fraction_of(a: Words, b: Words) -> Words:
    """a * b / 32768, rounded."""
    return (a * b + 16384) >> 15


def _fraction_of(builder: Any, a: Any, b: Any) -> Any:
    if _MULTIPLY:
        return call(builder, _MULTIPLY, _SHORTS, a, b)
    product = builder.mul(builder.sext(a, _WIDE), builder.sext(b, _WIDE))
    rounded = builder.add(product, _WIDE([16384] * WORDS))
    return builder.trunc(builder.ashr(rounded, _WIDE([15] * WORDS)), _SHORTS)


def _teach(function: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _VECTOR if _VECTOR in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [
            value
            if kind == _VECTOR
            else repeat(builder, context.cast(builder, value, kind, types.int16), WORDS)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    type_callable(function)(lambda _: typer)
    for kinds in (_VECTOR, _VECTOR), (_VECTOR, types.Integer), (types.Integer, _VECTOR):
        lower_builtin(function, *kinds)(generate)


_teach(operator.add, ir.IRBuilder.add)
_teach(operator.sub, ir.IRBuilder.sub)
_teach(operator.lshift, ir.IRBuilder.shl)
_teach(operator.rshift, ir.IRBuilder.ashr)
_teach(least, lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
_teach(most, lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))
_teach(fraction_of, _fraction_of)


def _loader(checked: bool) -> Callable[..., Any]:
    def generate(*given: Any) -> Any:
        run = Run(given, 2, checked).samples()
        return run if run.type == _SHORTS else given[1].zext(run, _SHORTS)

    function: Callable[..., Any] = intrinsic(
        lambda _, array, y, x: (_VECTOR(array, types.intp, types.intp), generate)
    )
    return function


def _storer(checked: bool) -> Callable[..., Any]:
    def generate(*given: Any) -> None:
        run, values = Run(given, 2, checked), given[3][3]
        run.put(values if run.kind == _SHORTS else given[1].trunc(values, run.kind))

    function: Callable[..., Any] = intrinsic(
        lambda _, array, y, x, values: (types.void(array, types.intp, types.intp, values), generate)
    )
    return function


load_words, load_padded_words = _loader(checked=True), _loader(checked=False)
store_words, store_padded_words = _storer(checked=True), _storer(checked=False)
