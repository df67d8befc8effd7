"""The natural look of a whole working frame: `tone` and `colour` at every pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.look.colour import coloured, tint_in
from vidhaze.haze.look.lift import Sums, summed
from vidhaze.haze.look.tone import (
    Tone,
    brightened,
    dehazed,
    detail_gain,
    gains,
    haze_at,
    sharpened,
    transmission_at,
)
from vidhaze.kernels.jit import Map, inlined, kernel, scratch_rows
from vidhaze.kernels.resize.bilinear import Grid, enlarged, grid, widen
from vidhaze.kernels.row_bands import WHOLE
from vidhaze.kernels.simd import (
    LANES,
    Float32s,
    broadcast,
    lanes_below,
    load,
    load_padded,
    minimum,
    reduce_sum,
    store,
    store_padded,
)

_LUMA, _BASE, _DARK, _LIGHT, _SLOPE, _CHROMA, _UNLIT, _RESULT, _SPARE = range(4, 13)
"""Scratch rows. The tiles are widened in the first four, and there are three spare ones."""
_SUMMED_ROWS = 5
"""One row in so many is enough to find the lift."""


class Measures(NamedTuple):
    """What is known of each place."""

    luma: Map
    cb: Map
    cr: Map
    base: Map
    """The blurred luma."""
    texture: Map
    dark: Dark | Map
    wide: Map
    shade: Map
    """For each tile: the neighbourhood's dark channel, and its share of the ambient light."""


def transmission(measures: Measures, tone: Tone) -> Map:
    dark, wide, _ = _haze_everywhere(measures, tone)
    return np.asarray(transmission_at(dark, wide, tone), np.float32)


def shade_frame(measures: Measures, tone: Tone, out: tuple[Map, ...]) -> tuple[Sums, Sums]:
    """Fill `out` with the four maps of a `Correction`. Sum the picture, and the ground."""
    shape = measures.luma.shape
    over = grid(measures.wide.shape, shape, WHOLE)
    sums = _shade_rows(measures, tone, over, scratch_rows(_SPARE + 3, shape[1] + LANES), out)
    shares = [value / measures.luma[::_SUMMED_ROWS].size for value in sums]
    return Sums(*shares[:4]), Sums(*shares[4:])


def shade_frame_reference(measures: Measures, tone: Tone, out: Map) -> tuple[Sums, Sums]:
    """`shade_frame` in plain NumPy."""
    (luma, cb, cr, base, texture), (dark, wide, light) = (
        measures[:5],
        _haze_everywhere(measures, tone),
    )
    gain, chroma_gain = gains(dark, wide, tone)
    unlit, slope = dehazed(luma, dark, gain, light, tone)
    result, slope, unlifted, per_lift = brightened((unlit, slope), luma, base, tone)
    wanted = detail_gain(slope, texture, dark, tone)
    out[:2] = sharpened((luma, base), dark, light, (result, slope, wanted), tone)
    out[2:] = coloured(
        (luma, unlit, result), chroma_gain, tint_in((luma, cb, cr), dark, tone), tone
    )
    out[1::2] /= tone.light
    parts = summed(luma, unlifted, per_lift, tone.light, tone.daylight.exposure)
    shares = [float(np.mean(part[::_SUMMED_ROWS])) for part in parts]
    return Sums(*shares[:4]), Sums(*shares[4:])


def _haze_everywhere(measures: Measures, tone: Tone) -> tuple[Float32s, Float32s, Float32s]:
    """The dark channel, the neighbourhood's, and the haze's light."""
    wide, shade = (cv2.resize(tiles, measures.luma.shape[::-1]) for tiles in measures[-2:])
    dark = _haze(measures.dark.astype(np.float32), measures.luma, measures.base, shade, tone)
    return dark, wide, tone.light * shade


@inlined
def _haze(dark: Float32s, luma: Float32s, base: Float32s, shade: Float32s, tone: Tone) -> Float32s:
    return haze_at(dark * (1 / DARK_ONE), minimum(luma, base) * (1 / tone.light), shade, tone.night)


@inlined
def _added(
    sums: tuple[Float32s, ...], parts: tuple[Float32s, ...], inside: Float32s
) -> tuple[Float32s, ...]:
    (a, b, c, d, e, f, g, h), i = sums, inside
    first = a + i * parts[0], b + i * parts[1], c + i * parts[2], d + i * parts[3]
    return *first, e + i * parts[4], f + i * parts[5], g + i * parts[6], h + i * parts[7]


@kernel
def _shade_rows(
    measures: Measures, tone: Tone, over: Grid, rows: Map, out: tuple[Map, ...]
) -> tuple[float, ...]:
    """A short loop for each step: the processor cannot overlap the turns of a long one."""
    zero = broadcast(0)
    sums: tuple[Float32s, ...] = zero, zero, zero, zero, zero, zero, zero, zero
    for y in range(len(measures.luma)):
        _dehaze_row(measures, tone, over, y, rows)
        for x in range(0, measures.luma.shape[1], LANES):
            luma, base = load_padded(rows, _LUMA, x), load_padded(rows, _BASE, x)
            clear = load_padded(rows, _UNLIT, x), load_padded(rows, _SLOPE, x)
            result, slope, unlifted, rise = brightened(clear, luma, base, tone)
            store_padded(rows, _RESULT, x, result)
            store_padded(rows, _SLOPE, x, slope)
            if y % _SUMMED_ROWS == 0:
                parts = summed(luma, unlifted, rise, tone.light, tone.daylight.exposure)
                sums = _added(sums, parts, lanes_below(measures.luma.shape[1] - x))
        _sharpen_row(measures.texture, tone, y, rows, out[:2])
        _colour_row(measures.cb, measures.cr, tone, y, rows, out[2:])
    a, b, c, d, e, f, g, h = sums
    return (
        reduce_sum(a),
        reduce_sum(b),
        reduce_sum(c),
        reduce_sum(d),
        reduce_sum(e),
        reduce_sum(f),
        reduce_sum(g),
        reduce_sum(h),
    )


@inlined
def _dehaze_row(measures: Measures, tone: Tone, over: Grid, y: int, rows: Map) -> None:
    widen((measures.wide,), 1.0, over, y, rows)
    if tone.night:
        widen((measures.shade,), 1.0, over, y, rows[2:])
    way, width = over.way[y], measures.luma.shape[1]
    for x in range(0, width, LANES):
        luma, base = load(measures.luma, y, x), load(measures.base, y, x)
        dark, light = load(measures.dark, y, x), broadcast(tone.light)
        if tone.night:
            shade = enlarged(rows, 1, x, way)
            dark, light = _haze(dark, luma, base, shade, tone), light * shade
        else:  # the same, but quicker
            dark = minimum(dark * (1 / DARK_ONE), 1)
        found = luma, base, dark, light, *gains(dark, enlarged(rows, 0, x, way), tone)
        for index in range(len(found)):
            store_padded(rows, _LUMA + index, x, found[index])
    for x in range(0, width, LANES):
        luma, dark = load_padded(rows, _LUMA, x), load_padded(rows, _DARK, x)
        gain, light = load_padded(rows, _SLOPE, x), load_padded(rows, _LIGHT, x)
        unlit, slope = dehazed(luma, dark, gain, light, tone)
        store_padded(rows, _UNLIT, x, unlit)
        store_padded(rows, _SLOPE, x, slope)


@inlined
def _sharpen_row(texture: Map, tone: Tone, y: int, rows: Map, out: tuple[Map, ...]) -> None:
    for x in range(0, texture.shape[1], LANES):
        dark, slope = load_padded(rows, _DARK, x), load_padded(rows, _SLOPE, x)
        store_padded(rows, _SPARE, x, detail_gain(slope, load(texture, y, x), dark, tone))
    for x in range(0, texture.shape[1], LANES):
        seen = load_padded(rows, _LUMA, x), load_padded(rows, _BASE, x)
        dark, light = load_padded(rows, _DARK, x), load_padded(rows, _LIGHT, x)
        result, slope = load_padded(rows, _RESULT, x), load_padded(rows, _SLOPE, x)
        goal = result, slope, load_padded(rows, _SPARE, x)
        gain, offset = sharpened(seen, dark, light, goal, tone)
        store(out[0], y, x, gain)
        store(out[1], y, x, offset * (1 / tone.light))


@inlined
def _colour_row(cb: Map, cr: Map, tone: Tone, y: int, rows: Map, out: tuple[Map, ...]) -> None:
    for x in range(0, cb.shape[1], LANES):
        pixel = load_padded(rows, _LUMA, x), load(cb, y, x), load(cr, y, x)
        tint = tint_in(pixel, load_padded(rows, _DARK, x), tone)
        for index in range(len(tint)):
            store_padded(rows, _SPARE + index, x, tint[index])
    for x in range(0, cb.shape[1], LANES):
        luma, unlit = load_padded(rows, _LUMA, x), load_padded(rows, _UNLIT, x)
        tinted, kept = load_padded(rows, _SPARE, x), load_padded(rows, _SPARE + 1, x)
        tint = tinted, kept, load_padded(rows, _SPARE + 2, x)
        lumas = luma, unlit, load_padded(rows, _RESULT, x)
        gain, offset = coloured(lumas, load_padded(rows, _CHROMA, x), tint, tone)
        store(out[0], y, x, gain)
        store(out[1], y, x, offset * (1 / tone.light))
