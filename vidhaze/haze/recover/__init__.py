"""The second pass over the full-size frame: apply a correction."""

import numpy as np

from vidhaze.haze.bands import WHOLE, Band
from vidhaze.haze.correction import Correction
from vidhaze.haze.recover import fixed_point, floats, packed
from vidhaze.haze.recover.enlarge import grid
from vidhaze.haze.recover.levels import Levels
from vidhaze.picture import Picture


def recover(source: Picture, correction: Correction, target: Picture, band: Band = WHOLE) -> None:
    """Write the corrected `source` into `target`, which has its shape and coding."""
    coding, (light, gains, offsets, exposure, most_gain) = source.coding, correction
    sources, targets = (tuple(p[band.rows(len(p))] for p in x.planes) for x in (source, target))
    grids = [grid(gains[0].shape, plane.shape[:2], band) for plane in source.planes[:2]]
    if coding.is_packed:
        packed.recover(sources[0], targets[0], correction, coding, grids[0])
        return
    dtype = sources[0].dtype
    fits = dtype == np.uint8 and most_gain * exposure < fixed_point.MOST_GAIN
    for kind, over in enumerate(grids):
        scale, planes = (coding.chroma, slice(1, 3)) if kind else (coding.luma, slice(1))
        (fixed_point if fits else floats).recover(
            sources[planes],
            targets[planes],
            gains[kind],
            offsets[kind] if offsets else None,
            light[planes] * scale.span,
            exposure,
            Levels.of(scale, dtype.kind == "u"),
            over,
        )
