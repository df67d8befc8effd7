"""Apply gain and offset maps to 8-bit samples in 16-bit fixed-point arithmetic.

This is a faster equivalent of the `floats` module. Samples are held in units of 1/128 of a level
and gains in units of 1/2048, so their product from `mul_high` is in eighths of a level, like the
offsets. Rows are processed in blocks of `BLOCK` samples. The last block overlaps the one before it,
so a row must be at least one block wide.
"""

import math

from vidhaze.haze.recover.correction import MIN_HEADROOM, Correction
from vidhaze.haze.recover.levels import Levels
from vidhaze.kernels.jit import Map, inlined, kernel
from vidhaze.kernels.resize.bilinear import Grid, nearest_int, upsampled_block, widen_int16s
from vidhaze.kernels.simd import maximum, minimum, prefetch
from vidhaze.kernels.simd.integer_memory import load_block, load_pixels, store_block, store_pixels
from vidhaze.kernels.simd.integers import (
    BLOCK,
    Int16s,
    Uint8s,
    merge_even_odd,
    mul_high,
    saturating_add,
    split_even_odd,
    to_int16,
    to_uint8,
)
from vidhaze.picture import Colour, Picture, Samples

_MAX_GAIN = 15.9
"""Gains must stay below this value to fit into an int16 in units of 1/2048."""
_FIXED_ONE = 32767
"""Multiplying by this int16 with `mul_high` is as close as possible to multiplying by 1."""
_ROUNDING = 3.5
"""This many eighths of a level are added before truncating, to round to the nearest level.

Adding 4 would round every tie up and brighten the image.
"""
_HEADROOM_SHIFT = round(-math.log2(MIN_HEADROOM))
_MIN_PAIRING_SCALE = 7
"""From this upsampling factor on, two adjacent samples may share one gain and offset.

The maps then change little between samples. Sharing saves a quarter of the time, and changes strong
edges by a few levels.
"""


def is_applicable(source: Picture, correction: Correction) -> bool:
    """Return whether `correction` can be applied to `source` in 16-bit integer arithmetic.

    The samples must have 8 bits, the rows must be at least one vector block wide, and the gains and
    offsets must be too small to overflow.
    """
    (luma, cb, cr), maps, _, exposure, max_gain = correction
    if source.planes[0].itemsize > 1 or source.planes[-1].shape[1] < BLOCK:
        return False
    # A strongly coloured ambient light makes the chroma offsets large.
    chroma_factor = 2 * max(abs(cb), abs(cr)) / luma if len(maps) > 1 else 1
    return max_gain * exposure * max(chroma_factor, 1) < _MAX_GAIN


def can_pair(source: Picture, correction: Correction) -> bool:
    """Return whether each pair of adjacent samples may share one gain and offset, to save time.

    This is allowed only for corrections with offset maps, which the natural look produces, so that
    the presets of the published methods stay exact.
    """
    maps, width = correction.luma, source.planes[0].shape[1]
    is_even = width % 2 == 0 and source.planes[-1].shape[1] % 2 == 0
    return len(maps) > 1 and is_even and width >= _MIN_PAIRING_SCALE * maps[0].shape[1]


@inlined
def _to_fixed(samples: Uint8s, in_pairs: bool) -> Int16s:
    """Convert 8-bit samples to int16 fixed point, by multiplying them by 128.

    With `in_pairs`, the result holds the even samples first and then the odd ones, so that both
    halves can use the same gains and offsets.
    """
    return (split_even_odd(samples) if in_pairs else to_int16(samples)) << 7


@inlined
def _to_samples(eighths: Int16s, in_pairs: bool) -> Uint8s:
    """Convert int16 values in eighths of a level to 8-bit samples.

    With `in_pairs`, the input holds the even samples and then the odd ones, which are interleaved.
    """
    return merge_even_odd(eighths >> 3) if in_pairs else to_uint8(eighths >> 3)


@inlined
def _scale_about(fixed: Int16s, gain: Int16s, pivot: float, result: float) -> Uint8s:
    """Return the 8-bit samples gain * (sample - pivot) + result.

    `fixed` holds the samples in units of 1/128 of a level, and `gain` is in units of 1/2048.
    `pivot` and `result` are in levels.
    """
    eighths = mul_high(fixed - nearest_int(128 * pivot), gain)
    return to_uint8((eighths + nearest_int(8 * result + _ROUNDING)) >> 3)


@inlined
def _limit_luma(values: Uint8s, before: Uint8s, levels: Levels) -> Uint8s:
    """Clamp corrected luma so that it moves at most 3/4 of the way to black or to white."""
    kept, low = before >> _HEADROOM_SHIFT, (1 - MIN_HEADROOM) * levels.zero
    lowest = kept + nearest_int(low + 0.5)
    highest = kept + nearest_int(low + (1 - MIN_HEADROOM) * levels.span)
    return minimum(maximum(values, minimum(lowest, before)), maximum(highest, before))


@kernel
def recover_planes(
    planes: tuple[tuple[Samples, Samples], ...],
    maps: tuple[Map, ...],
    lights: tuple[float, ...],
    exposure: float,
    levels: Levels,
    upsampling: Grid,
    scratch: Samples,
) -> None:
    """Apply the gain and offset maps to the 8-bit luma plane, or to both chroma planes.

    `planes` holds a (source, target) pair for each plane, and `lights` the ambient light's value in
    each.
    """
    is_luma, width, (zero, span, _, _) = len(planes) == 1, planes[0][0].shape[1], levels
    largest, bias = max(abs(lights[0]), abs(lights[-1]), 1e-6), 8 * zero + _ROUNDING
    offset_unit = 8 * exposure * largest * span, bias if is_luma else 0.0
    in_pairs = upsampling.in_pairs is not None
    for line in range(len(upsampling.odd_weights)):
        widen_int16s(maps, ((2048 * exposure, 0.0), offset_unit), upsampling, line, scratch)
        y, row_weight = upsampling.top + line, upsampling.odd_weights[line]
        for start in range(0, width, BLOCK):
            x = min(start, width - BLOCK)
            gain = upsampled_block(scratch, 0, x, row_weight, in_pairs)
            offset = upsampled_block(scratch, 1, x, row_weight, in_pairs)
            for index in range(len(planes)):
                (source, target), light = planes[index], lights[index]
                prefetch(source, y + 3, x)
                prefetch(target, y + 3, x)
                samples = load_block(source, y, x)
                fixed = _to_fixed(samples, in_pairs)
                if len(maps) == 1:
                    pivot = light * span
                    values = _scale_about(fixed, gain, zero + pivot, zero + exposure * pivot)
                elif is_luma:
                    eighths = mul_high(fixed - nearest_int(128 * zero), gain) + offset
                    values = _limit_luma(_to_samples(eighths, in_pairs), samples, levels)
                else:
                    tint = mul_high(offset, nearest_int(_FIXED_ONE * light / largest))
                    eighths = mul_high(fixed - nearest_int(128 * zero), gain)
                    values = _to_samples(eighths + (tint + nearest_int(bias)), in_pairs)
                store_block(target, y, x, values)


@inlined
def _correct_channel(
    difference: Int16s, gain: Int16s, offset: Int16s, tint: float, luma: Int16s
) -> Int16s:
    """Return luma + gain * difference + offset * tint for one RGB channel, in eighths of a level.

    `difference` is the input channel minus the input luma, in units of 1/128 of a level, and `gain`
    is in units of 1/2048. `offset` and the corrected `luma` are in eighths of a level. `tint` is
    the ambient light's channel minus its luma, scaled so that the largest of the three magnitudes
    is 1.
    """
    added = saturating_add(mul_high(offset, nearest_int(_FIXED_ONE * tint)), luma)
    return saturating_add(mul_high(difference, gain), added)


@kernel
def recover_pixels(
    rows: tuple[Samples, Samples],
    maps: tuple[Map, ...],
    colours: tuple[Colour, Colour],
    exposure: float,
    levels: Levels,
    upsampling: Grid,
    scratch: Samples,
) -> None:
    """Apply the gain and offset maps to packed 8-bit RGB or BGR pixels.

    `rows` holds the source and the target as height x (3 * width) arrays. `colours` holds the
    ambient light and the luma weights, both in the pixels' channel order.
    """
    (source, target), (light, weights), span = rows, colours, levels.span
    grey = weights[0] * light[0] + weights[1] * light[1] + weights[2] * light[2]
    tints = light[0] - grey, light[1] - grey, light[2] - grey
    largest = max(abs(tints[0]), abs(tints[1]), abs(tints[2]), 1e-6)
    gain_unit, eighths, width = (2048 * exposure, 0.0), 8 * exposure * span, source.shape[1] // 3
    units = gain_unit, (eighths * grey, _ROUNDING), gain_unit, (eighths * largest, 0.0)
    in_pairs = upsampling.in_pairs is not None
    for line in range(len(upsampling.odd_weights)):
        widen_int16s(maps, units, upsampling, line, scratch)
        y, row_weight = upsampling.top + line, upsampling.odd_weights[line]
        for start in range(0, width, BLOCK):
            x = min(start, width - BLOCK)
            for part in range(3):
                prefetch(source, y + 1, 3 * x + part * BLOCK)
                prefetch(target, y + 1, 3 * x + part * BLOCK)
            pixels = load_pixels(source, y, 3 * x)
            gain = upsampled_block(scratch, 0, x, row_weight, in_pairs)
            a, b = _to_fixed(pixels[0], in_pairs), _to_fixed(pixels[1], in_pairs)
            c = _to_fixed(pixels[2], in_pairs)
            if len(maps) == 1:
                pixels = (
                    _scale_about(a, gain, light[0] * span, exposure * light[0] * span),
                    _scale_about(b, gain, light[1] * span, exposure * light[1] * span),
                    _scale_about(c, gain, light[2] * span, exposure * light[2] * span),
                )
            else:
                luma = mul_high(a, nearest_int(32768 * weights[0]))
                luma = luma + mul_high(b, nearest_int(32768 * weights[1]))
                luma = luma + mul_high(c, nearest_int(32768 * weights[2]))
                offset = upsampled_block(scratch, 1, x, row_weight, in_pairs)
                new_luma = mul_high(luma, gain) + offset
                lowest = (luma >> (4 + _HEADROOM_SHIFT)) + nearest_int(_ROUNDING)
                highest = lowest + nearest_int(8 * (1 - MIN_HEADROOM) * span)
                new_luma = minimum(maximum(new_luma, lowest), highest)
                gain = upsampled_block(scratch, 2, x, row_weight, in_pairs)
                offset = upsampled_block(scratch, 3, x, row_weight, in_pairs)
                new_a = _correct_channel(a - luma, gain, offset, tints[0] / largest, new_luma)
                new_b = _correct_channel(b - luma, gain, offset, tints[1] / largest, new_luma)
                new_c = _correct_channel(c - luma, gain, offset, tints[2] / largest, new_luma)
                pixels = (
                    _to_samples(new_a, in_pairs),
                    _to_samples(new_b, in_pairs),
                    _to_samples(new_c, in_pairs),
                )
            store_pixels(target, y, 3 * x, pixels)
