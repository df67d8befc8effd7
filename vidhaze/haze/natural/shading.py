"""The natural look of a whole working frame: `tone` and `colour` at every pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.bands import WHOLE
from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.enlarge import Grid, enlarged, grid, wide_rows, widen
from vidhaze.haze.jit import Map, inlined, kernel
from vidhaze.haze.lanes import (
    LANES,
    Lanes,
    lanes_below,
    least,
    load,
    load_padded,
    spread,
    store,
    store_padded,
    total,
)
from vidhaze.haze.natural.colour import coloured
from vidhaze.haze.natural.lift import Sums, summed
from vidhaze.haze.natural.tone import Tone, brightened, dehazed, haze_at, sharpened, transmission_at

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
    sums = _shade_rows(measures, tone, over, wide_rows(5, shape[1]), out)
    shares = [value / measures.luma[::_SUMMED_ROWS].size for value in sums]
    return Sums(*shares[:4]), Sums(*shares[4:])


def shade_frame_reference(measures: Measures, tone: Tone, out: Map) -> tuple[Sums, Sums]:
    """`shade_frame` in plain NumPy."""
    (luma, cb, cr, base, texture), (dark, wide, light) = (
        measures[:5],
        _haze_everywhere(measures, tone),
    )
    unlit, slope, chroma_gain = dehazed(luma, dark, wide, light, tone)
    result, slope, unlifted, per_lift = brightened((unlit, slope), luma, base, tone)
    out[:2] = sharpened((luma, base, texture), dark, light, (result, slope), tone)
    out[2:] = coloured((luma, cb, cr), dark, (unlit, chroma_gain), result, tone)
    out[1::2] /= tone.light
    parts = summed(luma, unlifted, per_lift, tone.light, tone.daylight.exposure)
    shares = [float(np.mean(part[::_SUMMED_ROWS])) for part in parts]
    return Sums(*shares[:4]), Sums(*shares[4:])


def _haze_everywhere(measures: Measures, tone: Tone) -> tuple[Lanes, Lanes, Lanes]:
    """The dark channel, the neighbourhood's, and the haze's light."""
    wide, shade = (cv2.resize(tiles, measures.luma.shape[::-1]) for tiles in measures[-2:])
    dark = _haze(measures.dark.astype(np.float32), measures.luma, measures.base, shade, tone)
    return dark, wide, tone.light * shade


@inlined
def _haze(dark: Lanes, luma: Lanes, base: Lanes, shade: Lanes, tone: Tone) -> Lanes:
    return haze_at(dark * (1 / DARK_ONE), least(luma, base) * (1 / tone.light), shade, tone.night)


@inlined
def _added(sums: tuple[Lanes, ...], parts: tuple[Lanes, ...], inside: Lanes) -> tuple[Lanes, ...]:
    (a, b, c, d, e, f, g, h), i = sums, inside
    first = a + i * parts[0], b + i * parts[1], c + i * parts[2], d + i * parts[3]
    return *first, e + i * parts[4], f + i * parts[5], g + i * parts[6], h + i * parts[7]


@kernel
def _shade_rows(
    measures: Measures, tone: Tone, over: Grid, rows: Map, out: tuple[Map, ...]
) -> list[float]:
    """A short loop for each step: the processor cannot overlap the turns of a long one."""
    lumas, cbs, crs, bases, textures, darks, wides, shades = measures
    (height, width), per_light = lumas.shape, 1 / tone.light
    hazes, lights, unlits, slopes, gains, results = 4, 5, 6, 7, 8, 9  # rows, after the tiles' four
    zero = spread(0)
    sums: tuple[Lanes, ...] = zero, zero, zero, zero, zero, zero, zero, zero
    for y in range(height):
        widen((wides,), 1.0, over, y, rows)
        if tone.night:
            widen((shades,), 1.0, over, y, rows[2:])
        way = over.way[y]
        for x in range(0, width, LANES):
            luma, dark, light = load(lumas, y, x), load(darks, y, x), spread(tone.light)
            if tone.night:
                shade = enlarged(rows, 1, x, way)
                dark, light = _haze(dark, luma, load(bases, y, x), shade, tone), light * shade
            else:  # the same, but quicker
                dark = least(dark * (1 / DARK_ONE), 1)
            clear = dehazed(luma, dark, enlarged(rows, 0, x, way), light, tone)
            store_padded(rows, hazes, x, dark)
            store_padded(rows, lights, x, light)
            store_padded(rows, unlits, x, clear[0])
            store_padded(rows, slopes, x, clear[1])
            store_padded(rows, gains, x, clear[2])
        for x in range(0, width, LANES):
            pair = load_padded(rows, unlits, x), load_padded(rows, slopes, x)
            luma = load(lumas, y, x)
            result, slope, unlifted, rise = brightened(pair, luma, load(bases, y, x), tone)
            store_padded(rows, results, x, result)
            store_padded(rows, slopes, x, slope)
            if y % _SUMMED_ROWS == 0:
                parts = summed(luma, unlifted, rise, tone.light, tone.daylight.exposure)
                sums = _added(sums, parts, lanes_below(width - x))
        for x in range(0, width, LANES):
            dark, light = load_padded(rows, hazes, x), load_padded(rows, lights, x)
            seen = load(lumas, y, x), load(bases, y, x), load(textures, y, x)
            pair = load_padded(rows, results, x), load_padded(rows, slopes, x)
            gain, offset = sharpened(seen, dark, light, pair, tone)
            store(out[0], y, x, gain)
            store(out[1], y, x, offset * per_light)
        for x in range(0, width, LANES):
            dark, result = load_padded(rows, hazes, x), load_padded(rows, results, x)
            pixel = load(lumas, y, x), load(cbs, y, x), load(crs, y, x)
            pair = load_padded(rows, unlits, x), load_padded(rows, gains, x)
            gain, offset = coloured(pixel, dark, pair, result, tone)
            store(out[2], y, x, gain)
            store(out[3], y, x, offset * per_light)
    return [total(each) for each in sums]
