"""Recovery of BGR and RGB pixels."""

from vidhaze.haze.correction import Correction
from vidhaze.haze.jit import Map, kernel, scratch_rows
from vidhaze.haze.lanes import LANES, load_groups, prefetch, store_groups
from vidhaze.haze.recover.enlarge import Grid, enlarged, widen
from vidhaze.haze.recover.levels import Levels, clipped, within_reach
from vidhaze.picture import Coding, Samples


def recover(
    source: Samples, target: Samples, correction: Correction, coding: Coding, over: Grid
) -> None:
    gains, offsets, exposure = correction.gains, correction.offsets, correction.exposure
    rows = source.reshape(-1, 3 * source.shape[1]), target.reshape(-1, 3 * source.shape[1])
    light = coding.ycc_to_channels() @ correction.light * coding.luma.span
    levels = Levels.of(coding.luma, source.dtype.kind == "u")
    wide = scratch_rows(8, source.shape[1] + LANES)
    if offsets is None:
        _recover_packed_plainly(*rows, gains[0], light, exposure, levels, over, wide)
    else:
        shares = coding.channels_to_ycc()[0]
        _recover_packed(*rows, gains + offsets, light, shares, exposure, levels, over, wide)


@kernel
def _recover_packed_plainly(
    source: Samples,
    target: Samples,
    gains: Map,
    light: Map,
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Map,
) -> None:
    (light_a, light_b, light_c), rounding = light, levels.rounding
    for y in range(len(source)):
        widen(gains, y, over, exposure, 0.0, wide, 0)
        way = over.way[y]
        for x in range(0, source.shape[1] // 3, LANES):
            prefetch(source, y + 1, 3 * x)
            prefetch(target, y + 1, 3 * x)
            (a, b, c), gain = load_groups(source, y, 3 * x, 3), enlarged(wide, 0, x, way)
            a = clipped(gain * (a - light_a) + (exposure * light_a + rounding), levels)
            b = clipped(gain * (b - light_b) + (exposure * light_b + rounding), levels)
            c = clipped(gain * (c - light_c) + (exposure * light_c + rounding), levels)
            store_groups(target, y, 3 * x, (a, b, c))


@kernel
def _recover_packed(
    source: Samples,
    target: Samples,
    maps: tuple[Map, Map, Map, Map],
    light: Map,
    shares: Map,
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Map,
) -> None:
    """A channel is luma plus a departure from it, and the departure is corrected as chroma is."""
    share_a, share_b, share_c = shares
    grey = share_a * light[0] + share_b * light[1] + share_c * light[2]
    tint_a, tint_b, tint_c = light[0] - grey, light[1] - grey, light[2] - grey
    for y in range(len(source)):
        for pair in range(4):
            widen(maps[pair], y, over, exposure, 0.0, wide, pair)
        way = over.way[y]
        for x in range(0, source.shape[1] // 3, LANES):
            prefetch(source, y + 1, 3 * x)
            prefetch(target, y + 1, 3 * x)
            a, b, c = load_groups(source, y, 3 * x, 3)
            luma = share_a * a + share_b * b + share_c * c
            new = enlarged(wide, 0, x, way) * luma + enlarged(wide, 2, x, way) * grey
            gain, offset = enlarged(wide, 1, x, way), enlarged(wide, 3, x, way)
            rest = within_reach(new, luma, levels) - gain * luma + levels.rounding
            a = clipped(rest + gain * a + offset * tint_a, levels)
            b = clipped(rest + gain * b + offset * tint_b, levels)
            c = clipped(rest + gain * c + offset * tint_c, levels)
            store_groups(target, y, 3 * x, (a, b, c))
