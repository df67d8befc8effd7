"""The natural look of a whole working frame, which applies `tone` and `colour` to every pixel."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.look.colour import coloured, tint_in
from vidhaze.haze.look.lift import lifted
from vidhaze.haze.look.tone import (
    Tone,
    base_at,
    brightened,
    dehazed,
    detail_gain,
    haze_at,
    opacity_at,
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
    load,
    load_padded,
    minimum,
    store,
    store_padded,
)

_LUMA, _BASE, _DARK, _VEIL, _SKY, _RESULT, _SLOPE, _TINT = range(4, 12)
"""The scratch rows. The tiles are widened in the first four, and the tint takes three."""


class Measures(NamedTuple):
    """What is known about each pixel of the working frame."""

    luma: Map
    cb: Map
    cr: Map
    base: Map
    """The blurred luma."""
    texture: Map
    """The mean distance between the luma and its base nearby."""
    dark: Dark | Map
    wide: Map
    light: Map
    """These two hold a value for each tile: the neighbourhood's haze and its ambient light."""


def transmission(measures: Measures, tone: Tone) -> Map:
    """Return the transmission that `shade_frame` uses."""
    dark, wide, _, sky = _haze_everywhere(measures, tone)
    return np.asarray(transmission_at(dark, wide, sky, tone), np.float32)


def shade_frame(measures: Measures, tone: Tone, out: tuple[Map, ...]) -> None:
    """Fill `out` with the four maps of a `Correction`, and with the luma before the lift."""
    shape = measures.luma.shape
    over = grid(measures.wide.shape, shape, WHOLE)
    # numba takes longer to recognise a named tuple than a plain one.
    fields = tuple(measures), tuple(tone), tuple(over)
    _shade_rows(fields, scratch_rows(_TINT + 3, shape[1] + LANES), out)


def shade_frame_reference(measures: Measures, tone: Tone, out: Map) -> None:
    """Do what `shade_frame` does, in plain NumPy."""
    luma, cb, cr, base, texture = measures[:5]
    dark, wide, light, sky = _haze_everywhere(measures, tone)
    base = base_at(luma, base, light)
    clear, slope = dehazed(luma, 1 / transmission_at(dark, wide, sky, tone), light, sky, tone)
    out[4], growth = brightened(clear, luma, base, tone)
    result, stretch = lifted(out[4], tone.lift)
    slope, veil = slope * growth * stretch, minimum(dark * light, luma)
    wanted = detail_gain(slope, texture, tone)
    out[:2] = sharpened((luma, base, sky), (result, slope), wanted, tone)
    tint = tint_in((luma, cb, cr), veil, dark, tone)
    out[2:4] = coloured((luma, veil, result), tint, sky, tone)
    out[1:4:2] /= tone.light


def _haze_everywhere(measures: Measures, tone: Tone) -> tuple[Float32s, ...]:
    """Return the dark channel, the neighbourhood's, the ambient light and the sky's share."""
    wide, light = (cv2.resize(tiles, measures.luma.shape[::-1]) for tiles in measures[-2:])
    dark, base = measures.dark / np.float32(DARK_ONE), minimum(measures.luma, measures.base)
    dark = haze_at(dark, base, light, tone.light, tone.night)
    return dark, wide, light, opacity_at(dark) * tone.openness


@kernel
def _shade_rows(fields: tuple[Any, Any, Any], rows: Map, out: tuple[Map, ...]) -> None:
    """Each step has a short loop, because a processor cannot overlap the turns of a long one."""
    measures, tone, over = Measures(*fields[0]), Tone(*fields[1]), Grid(*fields[2])
    for y in range(len(measures.luma)):
        _dehaze_row(measures, tone, over, y, rows)
        _brighten_row(tone, y, rows, out[4])
        _sharpen_row(measures.texture, tone, y, rows, out[0], out[1])
        _colour_row(measures.cb, measures.cr, tone, y, rows, out[2], out[3])


@inlined
def _dehaze_row(measures: Measures, tone: Tone, over: Grid, y: int, rows: Map) -> None:
    widen((measures.wide,), 1.0, over, y, rows)
    if tone.night:
        widen((measures.light,), 1.0, over, y, rows[2:])
    way = over.way[y]
    for x in range(0, measures.luma.shape[1], LANES):
        luma, base = load(measures.luma, y, x), load(measures.base, y, x)
        dark, light = load(measures.dark, y, x) * (1 / DARK_ONE), broadcast(tone.light)
        if tone.night:
            light = enlarged(rows, 1, x, way)
            dark = haze_at(dark, minimum(luma, base), light, tone.light, tone.night)
        else:  # This gives the same result, more quickly.
            dark = minimum(dark, 1)
        sky = opacity_at(dark) * tone.openness
        gain = 1 / transmission_at(dark, enlarged(rows, 0, x, way), sky, tone)
        veil = minimum(dark * light, luma)
        found = (
            luma,
            base_at(luma, base, light),
            dark,
            veil,
            sky,
            *dehazed(luma, gain, light, sky, tone),
        )
        for index in range(len(found)):
            store_padded(rows, _LUMA + index, x, found[index])


@inlined
def _brighten_row(tone: Tone, y: int, rows: Map, unlifted: Map) -> None:
    for x in range(0, unlifted.shape[1], LANES):
        luma, base = load_padded(rows, _LUMA, x), load_padded(rows, _BASE, x)
        bright, growth = brightened(load_padded(rows, _RESULT, x), luma, base, tone)
        store(unlifted, y, x, bright)
        result, stretch = lifted(bright, tone.lift)
        store_padded(rows, _RESULT, x, result)
        store_padded(rows, _SLOPE, x, load_padded(rows, _SLOPE, x) * growth * stretch)


@inlined
def _sharpen_row(texture: Map, tone: Tone, y: int, rows: Map, gains: Map, offsets: Map) -> None:
    for x in range(0, texture.shape[1], LANES):
        seen = load_padded(rows, _LUMA, x), load_padded(rows, _BASE, x), load_padded(rows, _SKY, x)
        curve = load_padded(rows, _RESULT, x), load_padded(rows, _SLOPE, x)
        wanted = detail_gain(curve[1], load(texture, y, x), tone)
        gain, offset = sharpened(seen, curve, wanted, tone)
        store(gains, y, x, gain)
        store(offsets, y, x, offset * (1 / tone.light))


@inlined
def _colour_row(cb: Map, cr: Map, tone: Tone, y: int, rows: Map, gains: Map, offsets: Map) -> None:
    for x in range(0, cb.shape[1], LANES):
        veil, dark = load_padded(rows, _VEIL, x), load_padded(rows, _DARK, x)
        pixel = load_padded(rows, _LUMA, x), load(cb, y, x), load(cr, y, x)
        tint = tint_in(pixel, veil, dark, tone)
        for index in range(len(tint)):
            store_padded(rows, _TINT + index, x, tint[index])
    for x in range(0, cb.shape[1], LANES):
        luma, veil = load_padded(rows, _LUMA, x), load_padded(rows, _VEIL, x)
        tint = (
            load_padded(rows, _TINT, x),
            load_padded(rows, _TINT + 1, x),
            load_padded(rows, _TINT + 2, x),
        )
        lumas = luma, veil, load_padded(rows, _RESULT, x)
        gain, offset = coloured(lumas, tint, load_padded(rows, _SKY, x), tone)
        store(gains, y, x, gain)
        store(offsets, y, x, offset * (1 / tone.light))
