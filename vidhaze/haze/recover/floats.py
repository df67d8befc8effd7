"""Recovery of planes of any depth: luma, or Cb and Cr together, which share their maps."""

from vidhaze.haze.jit import Map, kernel, scratch_rows
from vidhaze.haze.lanes import LANES, load, prefetch, store
from vidhaze.haze.recover.enlarge import Grid, enlarged, widen
from vidhaze.haze.recover.levels import Levels, clipped, within_reach
from vidhaze.picture import Samples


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
    """`lights` holds the ambient light for each plane, in samples from `levels.zero`."""
    wide = scratch_rows(4, sources[0].shape[1] + LANES)
    _recover_planes(sources, targets, gain, offset, lights, exposure, levels, over, wide)


@kernel
def _recover_planes(
    sources: tuple[Samples, ...],
    targets: tuple[Samples, ...],
    gain: Map,
    offset: Map | None,
    lights: Map,
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Map,
) -> None:
    zero, rounding = levels.zero, levels.rounding
    for y in range(len(over.way)):
        widen(gain, y, over, exposure, 0.0, wide, 0)
        if offset is not None:
            widen(offset, y, over, exposure, 0.0, wide, 1)
        for index in range(len(sources)):
            source, target, light, way = sources[index], targets[index], lights[index], over.way[y]
            for x in range(0, source.shape[1], LANES):
                prefetch(source, y + 1, x)
                prefetch(target, y + 1, x)
                sample = load(source, y, x)
                if offset is None:
                    value = enlarged(wide, 0, x, way) * (sample - (zero + light))
                    value = clipped(value + (zero + exposure * light + rounding), levels)
                else:
                    value = enlarged(wide, 1, x, way) * light + zero
                    value += enlarged(wide, 0, x, way) * (sample - zero)
                    if len(sources) == 1:
                        value = within_reach(value, sample, levels) + rounding
                    else:
                        value = clipped(value + rounding, levels)
                store(target, y, x, value)
