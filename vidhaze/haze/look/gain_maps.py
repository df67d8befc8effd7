"""Compute the natural look's gain and offset maps for an entire working frame.

This module applies the per-pixel formulas of the `tone`, `midtones` and `colour` modules in order:
dehaze, brighten, enhance detail, and correct the chroma.
"""

from typing import Any, NamedTuple

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.look.colour import chroma_gain_and_offset, split_chroma
from vidhaze.haze.look.midtones import boost_midtones
from vidhaze.haze.look.tone import (
    LookParams,
    brighten_luma,
    dehaze_luma,
    detail_gain,
    limit_base,
    local_dark_channel,
    luma_gain_and_offset,
    opacity_at,
    transmission_at,
)
from vidhaze.kernels.jit import Map, inlined, kernel, scratch_rows
from vidhaze.kernels.resize.bilinear import Grid, grid, upsampled, widen
from vidhaze.kernels.row_bands import FULL_FRAME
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

_LUMA, _BASE, _DARK, _HAZE_LUMA, _SKY, _RESULT, _SLOPE, _TINT = range(4, 12)
"""These indices name the scratch rows that hold intermediate values for one image row.

Scratch rows 0 to 3 hold the coarse per-tile maps after upsampling. `_TINT` is the first of three
rows.
"""


class InputMaps(NamedTuple):
    """An `InputMaps` holds the downscaled maps from which the default correction is computed."""

    luma: Map
    cb: Map
    cr: Map
    base: Map
    """This is the luma after a small Gaussian blur."""
    texture: Map
    """This is the local mean of the absolute difference between luma and blurred luma."""
    dark: Dark | Map
    """This is the refined dark channel, with `DARK_ONE` for 1.0."""
    regional: Map
    """This coarse map holds, for each tile, the dark channel (0..1) common to its neighbourhood."""
    ambient: Map
    """This coarse map holds, for each tile, the luma of the local ambient light."""


def transmission(inputs: InputMaps, params: LookParams) -> Map:
    """Return the working-size transmission map (0..1) that underlies the natural look's gains."""
    dark, regional, _, sky = _haze_maps(inputs, params)
    return np.asarray(transmission_at(dark, regional, sky, params), np.float32)


def compute_gain_maps(inputs: InputMaps, params: LookParams, out: tuple[Map, ...]) -> None:
    """Fill the five working-size maps in `out` with the natural look's correction.

    They are the luma gain, the luma offset, the chroma gain, the chroma offset, and the output luma
    before the mid-tone boost. The offsets are in multiples of the ambient light.
    """
    shape = inputs.luma.shape
    upsampling = grid(inputs.regional.shape, shape, FULL_FRAME)
    # Plain tuples are passed because numba takes longer to recognize the type of a named tuple.
    fields = tuple(inputs), tuple(params), tuple(upsampling)
    _compute_rows(fields, scratch_rows(_TINT + 3, shape[1] + LANES), out)


def compute_gain_maps_reference(inputs: InputMaps, params: LookParams, out: Map) -> None:
    """Compute `compute_gain_maps` in plain NumPy, as a reference for the tests."""
    luma, cb, cr, base, texture = inputs[:5]
    dark, regional, ambient, sky = _haze_maps(inputs, params)
    base = limit_base(luma, base, ambient)
    clear, slope = dehaze_luma(
        luma, 1 / transmission_at(dark, regional, sky, params), ambient, sky, params
    )
    out[4], daylight_gain = brighten_luma(clear, luma, base, params)
    result, midtone_gain = boost_midtones(out[4], params.midtone_boost)
    slope, haze_luma = slope * daylight_gain * midtone_gain, minimum(dark * ambient, luma)
    target_gain = detail_gain(slope, texture, params)
    out[:2] = luma_gain_and_offset((luma, base, sky), (result, slope), target_gain, params)
    tint = split_chroma((luma, cb, cr), haze_luma, dark, params)
    out[2:4] = chroma_gain_and_offset((luma, haze_luma, result), tint, sky, params)
    out[1:4:2] /= params.ambient


def _haze_maps(inputs: InputMaps, params: LookParams) -> tuple[Float32s, ...]:
    """Return the four per-pixel maps that describe the haze.

    They are the pixel's dark channel, the dark channel common to its region, the luma of the
    ambient light, and how surely the pixel is sky (0..1).
    """
    regional, ambient = (cv2.resize(tiles, inputs.luma.shape[::-1]) for tiles in inputs[-2:])
    dark, base = inputs.dark / np.float32(DARK_ONE), minimum(inputs.luma, inputs.base)
    dark = local_dark_channel(dark, base, ambient, params.ambient, params.night)
    return dark, regional, ambient, opacity_at(dark) * params.sky_confidence


@kernel
def _compute_rows(fields: tuple[Any, Any, Any], rows: Map, out: tuple[Map, ...]) -> None:
    """Compute the natural look's gain and offset maps one image row at a time.

    Each step has its own short loop over the row, because a processor cannot overlap the iterations
    of a long loop body.
    """
    inputs, params, upsampling = InputMaps(*fields[0]), LookParams(*fields[1]), Grid(*fields[2])
    for y in range(len(inputs.luma)):
        _dehaze_row(inputs, params, upsampling, y, rows)
        _brighten_row(params, y, rows, out[4])
        _sharpen_row(inputs.texture, params, y, rows, out[0], out[1])
        _colour_row(inputs.cb, inputs.cr, params, y, rows, out[2], out[3])


@inlined
def _dehaze_row(inputs: InputMaps, params: LookParams, upsampling: Grid, y: int, rows: Map) -> None:
    widen((inputs.regional,), 1.0, upsampling, y, rows)
    if params.night:
        widen((inputs.ambient,), 1.0, upsampling, y, rows[2:])
    row_weight = upsampling.odd_weights[y]
    for x in range(0, inputs.luma.shape[1], LANES):
        luma, base = load(inputs.luma, y, x), load(inputs.base, y, x)
        dark, ambient = load(inputs.dark, y, x) * (1 / DARK_ONE), broadcast(params.ambient)
        if params.night:
            ambient = upsampled(rows, 1, x, row_weight)
            dark = local_dark_channel(
                dark, minimum(luma, base), ambient, params.ambient, params.night
            )
        else:
            # By day `local_dark_channel` reduces to this cheaper expression.
            dark = minimum(dark, 1)
        sky = opacity_at(dark) * params.sky_confidence
        gain = 1 / transmission_at(dark, upsampled(rows, 0, x, row_weight), sky, params)
        haze_luma = minimum(dark * ambient, luma)
        values = (
            luma,
            limit_base(luma, base, ambient),
            dark,
            haze_luma,
            sky,
            *dehaze_luma(luma, gain, ambient, sky, params),
        )
        for index in range(len(values)):
            store_padded(rows, _LUMA + index, x, values[index])


@inlined
def _brighten_row(params: LookParams, y: int, rows: Map, unboosted: Map) -> None:
    for x in range(0, unboosted.shape[1], LANES):
        luma, base = load_padded(rows, _LUMA, x), load_padded(rows, _BASE, x)
        bright, daylight_gain = brighten_luma(load_padded(rows, _RESULT, x), luma, base, params)
        store(unboosted, y, x, bright)
        result, midtone_gain = boost_midtones(bright, params.midtone_boost)
        store_padded(rows, _RESULT, x, result)
        store_padded(rows, _SLOPE, x, load_padded(rows, _SLOPE, x) * daylight_gain * midtone_gain)


@inlined
def _sharpen_row(
    texture: Map, params: LookParams, y: int, rows: Map, gains: Map, offsets: Map
) -> None:
    for x in range(0, texture.shape[1], LANES):
        pixel = load_padded(rows, _LUMA, x), load_padded(rows, _BASE, x), load_padded(rows, _SKY, x)
        curve = load_padded(rows, _RESULT, x), load_padded(rows, _SLOPE, x)
        target_gain = detail_gain(curve[1], load(texture, y, x), params)
        gain, offset = luma_gain_and_offset(pixel, curve, target_gain, params)
        store(gains, y, x, gain)
        store(offsets, y, x, offset * (1 / params.ambient))


@inlined
def _colour_row(
    cb: Map, cr: Map, params: LookParams, y: int, rows: Map, gains: Map, offsets: Map
) -> None:
    for x in range(0, cb.shape[1], LANES):
        haze_luma, dark = load_padded(rows, _HAZE_LUMA, x), load_padded(rows, _DARK, x)
        pixel = load_padded(rows, _LUMA, x), load(cb, y, x), load(cr, y, x)
        tint = split_chroma(pixel, haze_luma, dark, params)
        for index in range(len(tint)):
            store_padded(rows, _TINT + index, x, tint[index])
    for x in range(0, cb.shape[1], LANES):
        luma, haze_luma = load_padded(rows, _LUMA, x), load_padded(rows, _HAZE_LUMA, x)
        tint = (
            load_padded(rows, _TINT, x),
            load_padded(rows, _TINT + 1, x),
            load_padded(rows, _TINT + 2, x),
        )
        lumas = luma, haze_luma, load_padded(rows, _RESULT, x)
        gain, offset = chroma_gain_and_offset(lumas, tint, load_padded(rows, _SKY, x), params)
        store(gains, y, x, gain)
        store(offsets, y, x, offset * (1 / params.ambient))
