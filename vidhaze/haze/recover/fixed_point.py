"""Recovery of 8-bit planes, which most video has, in 16-bit integers: the same as `floats`, faster.

Samples are held in 128ths of a level and gains in 2048ths, so that their `fraction_of` comes out in
eighths of a level.
"""

import numpy as np

from vidhaze.haze.correction import KEPT
from vidhaze.haze.jit import Map, inlined, kernel, scratch_rows
from vidhaze.haze.lanes import least, most, prefetch
from vidhaze.haze.lanes.words import (
    WORDS,
    Words,
    fraction_of,
    load_padded_words,
    load_words,
    store_words,
)
from vidhaze.haze.recover.enlarge import Grid, widen
from vidhaze.haze.recover.levels import Levels
from vidhaze.picture import Samples

MOST_GAIN = 15.9
_WHOLE = 32767
_TO_NEAREST = 65536.5
"""Makes a value positive, so that cutting off its fraction rounds it. 16 bits drop the 65536."""


def recover(
    sources: tuple[Samples, ...],
    targets: tuple[Samples, ...],
    gain: Map,
    offset: Map | None,
    lights: Map,
    exposure: float,
    levels: Levels,
    over: Grid,
) -> None:
    wide = scratch_rows(4, sources[0].shape[1] + WORDS, np.int16)
    _recover_bytes(sources, targets, gain, offset, lights, exposure, levels, over, wide)


@inlined
def _enlarged(wide: Samples, pair: int, x: int, way: int) -> Words:
    even = load_padded_words(wide, 2 * pair, x)
    return even + fraction_of(load_padded_words(wide, 2 * pair + 1, x) - even, way)


@inlined
def _whole(value: float) -> int:
    return int(value + _TO_NEAREST)


@kernel
def _recover_bytes(
    sources: tuple[Samples, ...],
    targets: tuple[Samples, ...],
    gain: Map,
    offset: Map | None,
    lights: Map,
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Samples,
) -> None:
    is_luma = len(sources) == 1  # known when compiling, so the tests of it cost nothing
    scale = lights[0] if is_luma else max(abs(lights[0]), abs(lights[-1]), 1e-6)
    low, high = _whole((1 - KEPT) * levels.zero), _whole((1 - KEPT) * levels.white)
    for y in range(len(over.way)):
        widen(gain, y, over, 2048 * exposure, _TO_NEAREST, wide, 0)
        if offset is not None:
            widen(offset, y, over, 8 * exposure * scale, _TO_NEAREST, wide, 1)
        way = _whole(_WHOLE * over.way[y])
        for index in range(len(sources)):
            source, target, light = sources[index], targets[index], lights[index]
            pivot, share = light if offset is None else 0, _whole(_WHOLE * light / scale)
            before = _whole(128 * (levels.zero + pivot))
            after = _whole(8 * (levels.zero + exposure * pivot + levels.rounding))
            for x in range(0, source.shape[1], WORDS):
                prefetch(source, y + 3, x)
                prefetch(target, y + 3, x)
                sample = load_words(source, y, x)
                value = fraction_of((sample << 7) - before, _enlarged(wide, 0, x, way)) + after
                if offset is not None:
                    added = _enlarged(wide, 1, x, way)
                    value = value + (added if is_luma else fraction_of(added, share))
                if offset is not None and is_luma:
                    kept = fraction_of(sample, int(32768 * KEPT))
                    value = most(value >> 3, least(kept + low, sample))
                    value = least(value, most(kept + high, sample))
                else:
                    value = least(most(value >> 3, 0), 255)
                store_words(target, y, x, value)
