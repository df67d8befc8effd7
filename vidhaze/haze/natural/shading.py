"""The natural look of a whole working frame: `tone` at every pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.bands import WHOLE
from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.enlarge import Grid, enlarged, grid, wide_rows, widen
from vidhaze.haze.jit import Map, kernel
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
from vidhaze.haze.natural.tone import Tone, dehazed, shade, transmission_at


class Measures(NamedTuple):
    """What is known of each place."""

    luma: Map
    base: Map
    """The blurred luma."""
    texture: Map
    dark: Dark | Map
    wide: Map
    """The neighbourhoods' dark channel, with a value for each tile."""


class Sums(NamedTuple):
    """Over the frame: what is needed to find the `lift` that keeps it bright."""

    before: float
    unlifted: float
    per_lift: float


def transmission(measures: Measures, tone: Tone) -> Map:
    return np.asarray(transmission_at(*_dark_and_wide(measures), tone), np.float32)


def shade_frame(measures: Measures, tone: Tone, out: tuple[Map, ...]) -> Sums:
    """Fill `out` with the first four results of `shade`."""
    shape = measures.luma.shape
    over = grid(measures.wide.shape, shape, WHOLE)
    return Sums(*_shade_rows(measures, tone, over, wide_rows(3, shape[1]), out))


def shade_frame_reference(measures: Measures, tone: Tone, out: Map) -> Sums:
    """`shade_frame` in plain NumPy."""
    (luma, base, texture, _, _), (dark, wide) = measures, _dark_and_wide(measures)
    clear = dehazed(luma, dark, wide, tone)
    *out[:], unlifted, per_lift = shade(luma, base, texture, dark, clear, tone)
    return Sums(total(least(luma, tone.light)), total(unlifted), total(per_lift))


def _dark_and_wide(measures: Measures) -> tuple[Lanes, Lanes]:
    dark = measures.dark / np.float32(DARK_ONE)
    return dark, cv2.resize(measures.wide, dark.shape[::-1])


@kernel
def _shade_rows(
    measures: Measures, tone: Tone, over: Grid, rows: Map, out: tuple[Map, ...]
) -> tuple[float, float, float]:
    lumas, bases, textures, darks, wides = measures
    height, width = lumas.shape
    before = after = per_lift = spread(0)
    for y in range(height):
        widen((wides,), 1.0, over, y, rows)
        # Two loops: the processor cannot overlap the steps of one that is as long as both.
        for x in range(0, width, LANES):
            dark, wide = load(darks, y, x) * (1 / DARK_ONE), enlarged(rows, 0, x, over.way[y])
            clear = dehazed(load(lumas, y, x), dark, wide, tone)
            for index in range(3):
                store_padded(rows, 2 + index, x, clear[index])
        for x in range(0, width, LANES):
            luma, dark = load(lumas, y, x), load(darks, y, x) * (1 / DARK_ONE)
            clear = load_padded(rows, 2, x), load_padded(rows, 3, x), load_padded(rows, 4, x)
            shaded = shade(luma, load(bases, y, x), load(textures, y, x), dark, clear, tone)
            for index in range(4):
                store(out[index], y, x, shaded[index])
            # Capped at the ambient light, so that a lamp or a white van does not dim the rest.
            before += least(luma, tone.light)
            inside = lanes_below(width - x)
            after, per_lift = after + inside * shaded[4], per_lift + inside * shaded[5]
    return total(before), total(after), total(per_lift)
