"""Apply gain and offset maps to samples of any bit depth, in floating-point arithmetic.

numba knows the length of each tuple at compile time, so the tests on `len` cost nothing.
"""

from vidhaze.haze.recover.correction import MIN_HEADROOM
from vidhaze.haze.recover.levels import Levels
from vidhaze.kernels.jit import Map, inlined, kernel
from vidhaze.kernels.resize.bilinear import Grid, upsampled, widen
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
def _limit_luma(value: Float32s, before: Float32s, levels: Levels) -> Float32s:
    """Clamp corrected luma so that it moves at most 3/4 of the way to black or to white."""
    lowest = MIN_HEADROOM * before + (1 - MIN_HEADROOM) * levels.zero
    highest = lowest + (1 - MIN_HEADROOM) * levels.span
    return minimum(maximum(value, minimum(lowest, before)), maximum(highest, before))


@inlined
def _to_sample(value: Float32s, levels: Levels) -> Float32s:
    return minimum(maximum(value + levels.rounding, 0), levels.peak)


@kernel
def recover_planes(
    planes: tuple[tuple[Samples, Samples], ...],
    maps: tuple[Map, ...],
    lights: tuple[float, ...],
    exposure: float,
    levels: Levels,
    upsampling: Grid,
    scratch: Map,
) -> None:
    """Apply the gain and offset maps to the luma plane, or to both chroma planes.

    `planes` holds a (source, target) pair for each plane, and `lights` the ambient light's value in
    each. Cb and Cr share their maps.
    """
    for line in range(len(upsampling.odd_weights)):
        widen(maps, exposure, upsampling, line, scratch)
        y, row_weight = upsampling.top + line, upsampling.odd_weights[line]
        for x in range(0, planes[0][0].shape[1], LANES):
            gain = upsampled(scratch, 0, x, row_weight)
            offset = upsampled(scratch, 1, x, row_weight) if len(maps) > 1 else exposure - gain
            for index in range(len(planes)):
                source, target = planes[index]
                prefetch(source, y + 1, x)
                prefetch(target, y + 1, x)
                sample = load(source, y, x)
                value = offset * (lights[index] * levels.span) + levels.zero
                value += gain * (sample - levels.zero)
                if len(maps) > 1 and len(planes) == 1:
                    value = _limit_luma(value, sample, levels)
                store(target, y, x, _to_sample(value, levels))


@kernel
def recover_pixels(
    rows: tuple[Samples, Samples],
    maps: tuple[Map, ...],
    colours: tuple[Colour, Colour],
    exposure: float,
    levels: Levels,
    upsampling: Grid,
    scratch: Map,
) -> None:
    """Apply the gain and offset maps to packed RGB or BGR pixels.

    Each channel is split into luma and its difference from luma, and the difference is corrected
    with the chroma maps. `rows` holds the source and the target as height x (3 * width) arrays.
    `colours` holds the ambient light and the luma weights, both in the pixels' channel order.
    """
    (source, target), (light, weights), span = rows, colours, levels.span
    grey = weights[0] * light[0] + weights[1] * light[1] + weights[2] * light[2]
    pivot = grey if len(maps) > 1 else 0
    for line in range(len(upsampling.odd_weights)):
        widen(maps, exposure, upsampling, line, scratch)
        y, row_weight = upsampling.top + line, upsampling.odd_weights[line]
        for x in range(0, source.shape[1] // 3, LANES):
            prefetch(source, y + 1, 3 * x)
            prefetch(target, y + 1, 3 * x)
            (a, b, c), gain = load_groups(source, y, 3 * x, 3), upsampled(scratch, 0, x, row_weight)
            offset, luma_term = exposure - gain, 0 * gain
            if len(maps) > 1:
                luma = weights[0] * a + weights[1] * b + weights[2] * c
                new_luma = gain * luma + upsampled(scratch, 1, x, row_weight) * (grey * span)
                gain = upsampled(scratch, 2, x, row_weight)
                offset = upsampled(scratch, 3, x, row_weight)
                luma_term = _limit_luma(new_luma, luma, levels) - gain * luma
            a = _to_sample(luma_term + gain * a + offset * ((light[0] - pivot) * span), levels)
            b = _to_sample(luma_term + gain * b + offset * ((light[1] - pivot) * span), levels)
            c = _to_sample(luma_term + gain * c + offset * ((light[2] - pivot) * span), levels)
            store_groups(target, y, 3 * x, (a, b, c))
