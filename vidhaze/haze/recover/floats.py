"""Recovery of samples of any depth.

The lengths of tuples are known when a kernel is compiled, so the tests of them cost nothing.
"""

from vidhaze.haze.recover.correction import KEPT
from vidhaze.haze.recover.levels import Levels
from vidhaze.kernels.jit import Map, inlined, kernel
from vidhaze.kernels.resize.bilinear import Grid, enlarged, widen
from vidhaze.kernels.simd import (
    LANES,
    Float32s,
    load,
    load_groups,
    maximum,
    minimum,
    prefetch,
    store,
    store_groups,
)
from vidhaze.picture import Colour, Samples


@inlined
def _within_reach(value: Float32s, before: Float32s, levels: Levels) -> Float32s:
    lowest = KEPT * before + (1 - KEPT) * levels.zero
    highest = lowest + (1 - KEPT) * levels.span
    return minimum(maximum(value, minimum(lowest, before)), maximum(highest, before))


@inlined
def _sample(value: Float32s, levels: Levels) -> Float32s:
    return minimum(maximum(value + levels.rounding, 0), levels.peak)


@kernel
def recover_planes(
    planes: tuple[tuple[Samples, Samples], ...],
    maps: tuple[Map, ...],
    lights: tuple[float, ...],
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Map,
) -> None:
    """A source and a target for luma, or for each of Cb and Cr, which share their maps."""
    for line in range(len(over.way)):
        widen(maps, exposure, over, line, wide)
        y, way = over.top + line, over.way[line]
        for x in range(0, planes[0][0].shape[1], LANES):
            gain = enlarged(wide, 0, x, way)
            offset = enlarged(wide, 1, x, way) if len(maps) > 1 else exposure - gain
            for index in range(len(planes)):
                source, target = planes[index]
                prefetch(source, y + 1, x)
                prefetch(target, y + 1, x)
                sample = load(source, y, x)
                value = offset * (lights[index] * levels.span) + levels.zero
                value += gain * (sample - levels.zero)
                if len(maps) > 1 and len(planes) == 1:
                    value = _within_reach(value, sample, levels)
                store(target, y, x, _sample(value, levels))


@kernel
def recover_pixels(
    rows: tuple[Samples, Samples],
    maps: tuple[Map, ...],
    colours: tuple[Colour, Colour],
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Map,
) -> None:
    """A channel is luma plus a departure from it, and the departure is corrected as chroma is.

    `colours` holds the ambient light and the shares in luma, in the pixels' order of channels.
    """
    (source, target), (light, shares), span = rows, colours, levels.span
    grey = shares[0] * light[0] + shares[1] * light[1] + shares[2] * light[2]
    pivot = grey if len(maps) > 1 else 0
    for line in range(len(over.way)):
        widen(maps, exposure, over, line, wide)
        y, way = over.top + line, over.way[line]
        for x in range(0, source.shape[1] // 3, LANES):
            prefetch(source, y + 1, 3 * x)
            prefetch(target, y + 1, 3 * x)
            (a, b, c), gain = load_groups(source, y, 3 * x, 3), enlarged(wide, 0, x, way)
            offset, rest = exposure - gain, 0 * gain
            if len(maps) > 1:
                luma = shares[0] * a + shares[1] * b + shares[2] * c
                new = gain * luma + enlarged(wide, 1, x, way) * (grey * span)
                gain, offset = enlarged(wide, 2, x, way), enlarged(wide, 3, x, way)
                rest = _within_reach(new, luma, levels) - gain * luma
            a = _sample(rest + gain * a + offset * ((light[0] - pivot) * span), levels)
            b = _sample(rest + gain * b + offset * ((light[1] - pivot) * span), levels)
            c = _sample(rest + gain * c + offset * ((light[2] - pivot) * span), levels)
            store_groups(target, y, 3 * x, (a, b, c))
