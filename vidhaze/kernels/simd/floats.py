"""Define the float32 vector type for numba kernels, and its operations.

Each operation is a NumPy function when called from Python, and vector instructions in a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, overload, register_model, type_callable

from vidhaze.kernels.jit import inlined, processor_features

Float32s: TypeAlias = Any
"""A `Float32s` is a SIMD vector inside a kernel and a NumPy array outside one.

The same formula can therefore run in both.
"""

FEATURES = processor_features()
LANES, _SHUFFLE = (
    (16, "llvm.x86.avx512.permvar.sf.512")
    if "+avx512f" in FEATURES
    else (8, "llvm.x86.avx2.permps" if "+avx2" in FEATURES else None)
)
"""A vector holds `LANES` float32 values: 16 with AVX-512, and 8 otherwise.

`_SHUFFLE` names the LLVM intrinsic that permutes them, or is None if the processor has none.
"""
FLOATS, INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _Float32sType(types.Type):  # type: ignore[misc]
    pass


VECTOR = _Float32sType("float32s")
register_model(_Float32sType)(lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS))


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call to the LLVM intrinsic `name`, whose return type is `result`."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def repeat(builder: Any, value: Any, count: int) -> Any:
    """Emit an LLVM vector that holds the scalar `value` in each of `count` lanes."""
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, INTS.element(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INTS.element, count)(None))


def _as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        value
        if kind == VECTOR
        else repeat(builder, context.cast(builder, value, kind, types.float32), LANES)
        for value, kind in zip(arguments, signature.args, strict=True)
    ]


def minimum(a: Float32s, b: Float32s) -> Float32s:
    return np.minimum(a, b)


def maximum(a: Float32s, b: Float32s) -> Float32s:
    return np.maximum(a, b)


def sqrt(a: Float32s) -> Float32s:
    return np.sqrt(a)


@inlined
def ramp(value: Float32s, low: float, high: float) -> Float32s:
    """Map `value` linearly from `low`..`high` to 0..1, and clamp the result to 0..1."""
    return minimum(maximum((value - low) * (1 / (high - low)), 0), 1)


def broadcast(number: float) -> Float32s:
    """Return a vector that holds `number` in every lane."""
    return np.full(LANES, number, np.float32)


def lanes_below(count: float) -> Float32s:
    """Return a mask vector that holds 1 in the first `count` lanes and 0 in the rest."""
    return (np.arange(LANES) < count).astype(np.float32)


def shuffle(values: Float32s, indices: Float32s) -> Float32s:
    """Return a vector whose lane i holds values[int(indices[i])]."""
    return values[indices.astype(int)]


def neighbour_sums(a: Float32s, b: Float32s) -> Float32s:
    """Return the sums of adjacent pairs of lanes, first for `a` and then for `b`."""
    return np.concatenate([a, b]).reshape(-1, 2).sum(axis=1)


def reduce_sum(values: Float32s) -> float:
    return float(values.sum())


def _register(function: Any, emit: Callable[..., Any], arity: int, result: Any = VECTOR) -> None:
    """Tell numba how to compile `function` for float32 vectors.

    `emit` receives the LLVM builder and `arity` vectors, and generates the code. Scalar arguments
    are broadcast to vectors first.
    """

    def unary(a: Any) -> Any:
        return result

    def binary(a: Any, b: Any) -> Any:
        # None leaves an operation on two scalars to numba's own arithmetic.
        return result if VECTOR in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, arguments))

    type_callable(function)(lambda _: binary if arity == 2 else unary)
    pairs = [(VECTOR, VECTOR), (VECTOR, types.Number), (types.Number, VECTOR)]
    for kinds in pairs if arity == 2 else [(VECTOR,), (types.Number,)]:
        lower_builtin(function, *kinds)(generate)


def _register_for_scalars(function: Any, builtin: Any) -> None:
    """Tell numba to compile `function` as `builtin` when both arguments are scalars."""

    def choose(a: Any, b: Any) -> Any:
        are_numbers = isinstance(a, types.Number) and isinstance(b, types.Number)
        return (lambda a, b: builtin(a, b)) if are_numbers else None

    overload(function, strict=False)(choose)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("fast",))


def _select_by(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _neighbour_sums(builder: Any, a: Any, b: Any) -> Any:
    even, odd = (builder.shuffle_vector(a, b, INTS(list(range(i, 2 * LANES, 2)))) for i in (0, 1))
    return builder.fadd(even, odd, flags=("fast",))


def _shuffle(builder: Any, values: Any, indices: Any) -> Any:
    order = builder.fptosi(indices, INTS)
    if _SHUFFLE:
        return call(builder, _SHUFFLE, FLOATS, values, order)
    return portable_shuffle(builder, values, order)


def portable_shuffle(builder: Any, values: Any, order: Any) -> Any:
    """Emit a vector shuffle one lane at a time, for processors without a shuffle instruction."""
    result = values.type(None)
    for lane in map(INTS.element, range(values.type.count)):
        value = builder.extract_element(values, builder.extract_element(order, lane))
        result = builder.insert_element(result, value, lane)
    return result


def _less(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), FLOATS([1] * LANES), FLOATS(None))


def _reduce_sum(builder: Any, values: Any) -> Any:
    name = f"llvm.vector.reduce.fadd.v{LANES}f32"
    return call(builder, name, FLOATS.element, FLOATS.element(0), values)


for _name in "add", "sub", "mul":
    _register(getattr(operator, _name), _instruction(f"f{_name}"), 2)
    _register(getattr(operator, f"i{_name}"), _instruction(f"f{_name}"), 2)
_register(operator.truediv, _instruction("fdiv"), 2)
_register(minimum, _select_by("<"), 2)
_register(maximum, _select_by(">"), 2)
_register_for_scalars(minimum, min)
_register_for_scalars(maximum, max)
_register(neighbour_sums, _neighbour_sums, 2)
_register(shuffle, _shuffle, 2)
_register(sqrt, lambda builder, a: call(builder, f"llvm.sqrt.v{LANES}f32", FLOATS, a), 1)
_register(broadcast, lambda _, a: a, 1)
_register(operator.lt, _less, 2)
_register(lanes_below, lambda builder, count: _less(builder, FLOATS([*range(LANES)]), count), 1)
_register(reduce_sum, _reduce_sum, 1, types.float32)
