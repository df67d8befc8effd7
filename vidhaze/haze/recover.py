"""The second pass over the full-size frame: apply a correction."""

from typing import NamedTuple

from vidhaze.haze.correction import KEPT, Correction
from vidhaze.haze.enlarge import Grid, enlarged, grid, widen
from vidhaze.haze.jit import Map, inlined, kernel, scratch_rows
from vidhaze.haze.lanes import LANES, Lanes, least, load, load_groups, most, store, store_groups
from vidhaze.picture import Picture, Samples, Scale


class _Levels(NamedTuple):
    """A plane's scale, in samples."""

    zero: float
    lowest: float
    highest: float
    peak: float
    rounding: float


def recover(source: Picture, correction: Correction, target: Picture) -> None:
    """Write the corrected `source` into `target`, which has its shape and coding."""
    coding, (light, gains, offsets, exposure) = source.coding, correction
    wide, first = scratch_rows(8, source.size[0] + LANES), source.planes[0]
    rounding = 0.5 if first.dtype.kind == "u" else 0.0
    if coding.is_packed:
        rows = first.reshape(len(first), -1), target.planes[0].reshape(len(first), -1)
        over, levels = grid(gains[0].shape, first.shape[:2]), _levels(coding.luma, 0, rounding)
        colour = coding.ycc_to_channels() @ light * levels.highest
        if offsets is None:
            _recover_packed_plainly(*rows, gains[0], colour, exposure, levels, over, wide)
        else:
            shares = coding.channels_to_ycc()[0]
            _recover_packed(*rows, gains + offsets, colour, shares, exposure, levels, over, wide)
        return
    for kind, (scale, planes) in enumerate(((coding.luma, slice(1)), (coding.chroma, slice(1, 3)))):
        if sources := source.planes[planes]:
            _recover_planes(
                sources,
                target.planes[planes],
                gains[kind],
                offsets[kind] if offsets else None,
                light[planes] * scale.span,
                exposure,
                _levels(scale, -kind / 2, rounding),
                grid(gains[0].shape, sources[0].shape),
                wide,
            )


def _levels(scale: Scale, lowest: float, rounding: float) -> _Levels:
    zero, span, peak = map(float, scale)
    return _Levels(zero, zero + lowest * span, zero + (lowest + 1) * span, peak, rounding)


@inlined
def _within_reach(value: Lanes, before: Lanes, levels: _Levels) -> Lanes:
    lowest = least(KEPT * before + (1 - KEPT) * levels.lowest, before)
    return least(most(value, lowest), most(KEPT * before + (1 - KEPT) * levels.highest, before))


@inlined
def _clipped(value: Lanes, levels: _Levels) -> Lanes:
    return least(most(value, 0), levels.peak)


@kernel
def _recover_planes(
    sources: tuple[Samples, ...],
    targets: tuple[Samples, ...],
    gain: Map,
    offset: Map | None,
    lights: Map,
    exposure: float,
    levels: _Levels,
    over: Grid,
    wide: Map,
) -> None:
    """Luma, or Cb and Cr together, which share their maps."""
    zero, rounding = levels.zero, levels.rounding
    for y in range(len(over.way)):
        widen(gain, y, over, exposure, wide, 0)
        if offset is not None:
            widen(offset, y, over, exposure, wide, 1)
        for index in range(len(sources)):
            source, target, light, way = sources[index], targets[index], lights[index], over.way[y]
            for x in range(0, source.shape[1], LANES):
                sample = load(source, y, x)
                if offset is None:
                    value = enlarged(wide, 0, x, way) * (sample - (zero + light))
                    value = _clipped(value + (zero + exposure * light + rounding), levels)
                else:
                    value = enlarged(wide, 1, x, way) * light + zero
                    value += enlarged(wide, 0, x, way) * (sample - zero)
                    value = _within_reach(value, sample, levels) + rounding
                store(target, y, x, value)


@kernel
def _recover_packed_plainly(
    source: Samples,
    target: Samples,
    gains: Map,
    light: Map,
    exposure: float,
    levels: _Levels,
    over: Grid,
    wide: Map,
) -> None:
    (light_a, light_b, light_c), rounding = light, levels.rounding
    for y in range(len(source)):
        widen(gains, y, over, exposure, wide, 0)
        way = over.way[y]
        for x in range(0, source.shape[1] // 3, LANES):
            (a, b, c), gain = load_groups(source, y, 3 * x, 3), enlarged(wide, 0, x, way)
            a = _clipped(gain * (a - light_a) + (exposure * light_a + rounding), levels)
            b = _clipped(gain * (b - light_b) + (exposure * light_b + rounding), levels)
            c = _clipped(gain * (c - light_c) + (exposure * light_c + rounding), levels)
            store_groups(target, y, 3 * x, (a, b, c))


@kernel
def _recover_packed(
    source: Samples,
    target: Samples,
    maps: tuple[Map, Map, Map, Map],
    light: Map,
    shares: Map,
    exposure: float,
    levels: _Levels,
    over: Grid,
    wide: Map,
) -> None:
    """A channel is luma plus a departure from it, and the departure is corrected as chroma is."""
    share_a, share_b, share_c = shares
    grey = share_a * light[0] + share_b * light[1] + share_c * light[2]
    tint_a, tint_b, tint_c = light[0] - grey, light[1] - grey, light[2] - grey
    for y in range(len(source)):
        for pair in range(4):
            widen(maps[pair], y, over, exposure, wide, pair)
        way = over.way[y]
        for x in range(0, source.shape[1] // 3, LANES):
            a, b, c = load_groups(source, y, 3 * x, 3)
            luma = share_a * a + share_b * b + share_c * c
            new = enlarged(wide, 0, x, way) * luma + enlarged(wide, 2, x, way) * grey
            gain, offset = enlarged(wide, 1, x, way), enlarged(wide, 3, x, way)
            rest = _within_reach(new, luma, levels) - gain * luma + levels.rounding
            a = _clipped(rest + gain * a + offset * tint_a, levels)
            b = _clipped(rest + gain * b + offset * tint_b, levels)
            c = _clipped(rest + gain * c + offset * tint_c, levels)
            store_groups(target, y, 3 * x, (a, b, c))
