"""Linear resampling of one row, inside a kernel: the step that shrinking and enlarging share.

Written as a loop it costs two scattered reads a pixel, and LLVM cannot vectorise it. But
neighbouring outputs read neighbouring inputs, so one load and one shuffle serve a block of them.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic
from numpy.typing import NDArray

from vidhaze.haze.jit import Map, aligned, inlined
from vidhaze.picture import Samples

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
LANES, _SHUFFLE = (
    (16, "llvm.x86.avx512.permvar.sf.512")
    if "+avx512f" in _FEATURES
    else (8, "llvm.x86.avx2.permps" if "+avx2" in _FEATURES else None)
)


class Plan(NamedTuple):
    """For each block: its first input, its first output, and each output's place from that input."""

    reads: NDArray[np.int32]
    writes: NDArray[np.int32]
    places: Map


def centres(source: int, target: int, box: int = 1) -> NDArray[np.float64]:
    """Where a box of inputs must start to be centred on each output, as in `cv2.resize`."""
    starts = (np.arange(target, dtype=np.float64) + 0.5) * source / target - box / 2
    return starts.clip(0, source - box)


@functools.lru_cache(maxsize=64)
def plan(source: int, target: int, box: int = 1, step: int = 1) -> Plan:
    """Resampling at the `centres` of a row whose pixels are `step` samples apart."""
    position = centres(source, target, box)
    before = position.astype(np.int32) * step
    writes = [0]
    while writes[-1] < target:
        in_reach = int(np.searchsorted(before, before[writes[-1]] + LANES))
        writes.append(min(in_reach, writes[-1] + LANES))
    first = np.array(writes[:-1], np.int32)
    outputs = np.minimum(first[:, None] + np.arange(LANES), np.array(writes[1:])[:, None] - 1)
    places = aligned(outputs.shape)
    # Just under 1, so that float32 cannot round a place up to the next input.
    places[:] = before[outputs] - before[first, None] + np.minimum(position % 1, 0.9999)[outputs]
    return Plan(before[first], first, places.reshape(-1))


@inlined
def resample(
    samples: Samples, step: int, across: Plan, scale: float, bias: float, out: Map
) -> None:
    """out = scale * resampled + bias. Reads and writes up to `LANES + step` past the rows' ends."""
    for block in range(len(across.reads)):
        read, write = across.reads[block], across.writes[block]
        _block(samples, across.places, out, read, read + step, block * LANES, write, scale, bias)


@intrinsic  # type: ignore[untyped-decorator]
def _block(
    _: Any,
    samples: Any,
    places: Any,
    out: Any,
    left: Any,
    right: Any,
    place: Any,
    write: Any,
    scale: Any,
    bias: Any,
) -> Any:
    """For each lane: mix samples[left + int(p)] and samples[right + int(p)] by p's fraction."""
    indices, factors = [types.intp] * 4, [types.float32] * 2
    return types.void(samples, places, out, *indices, *factors), _generate_block


def _generate_block(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    samples, places, out = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[:3], arguments[:3], strict=True)
    )
    left, right, place, write, scale, bias = arguments[3:]
    floats, ints = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)

    def address(array: Any, index: Any, kind: Any) -> Any:
        return builder.bitcast(builder.gep(array, [index]), kind.as_pointer())

    def load(array: Any, index: Any, dtype: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(dtype), LANES)
        vector = builder.load(address(array, index, kind), align=1)
        return vector if kind == floats else builder.uitofp(vector, floats)

    def shuffle(vector: Any, order: Any) -> Any:
        if _SHUFFLE:
            kind = ir.FunctionType(floats, [floats, ints])
            function = cgutils.get_or_insert_function(builder.module, kind, _SHUFFLE)
            return builder.call(function, [vector, order])
        result = floats(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.extract_element(vector, builder.extract_element(order, lane))
            result = builder.insert_element(result, value, lane)
        return result

    def spread(value: Any) -> Any:
        first = builder.insert_element(floats(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ints(None))

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=["fast"]), c, flags=["fast"])

    position = load(places, place, types.float32)
    order = builder.fptosi(position, ints)
    fraction = builder.fsub(position, builder.sitofp(order, floats))
    a, b = (shuffle(load(samples, at, signature.args[0].dtype), order) for at in (left, right))
    mixed = multiply_add(builder.fsub(b, a), fraction, a)
    result = multiply_add(mixed, spread(scale), spread(bias))
    builder.store(result, address(out, write, floats), align=1)
