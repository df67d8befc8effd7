"""The second pass over the full-size frame: apply a correction."""

from vidhaze.haze.recover import fixed_point, floats
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.recover.levels import levels_of
from vidhaze.kernels.resize.bilinear import grid, wide_rows
from vidhaze.kernels.row_bands import WHOLE, Band
from vidhaze.picture import Picture


def recover(source: Picture, correction: Correction, target: Picture, band: Band = WHOLE) -> None:
    """Write the corrected `source` into `target`, which has its shape and coding."""
    (planes, coding), (light, luma, chroma, exposure, _) = source, correction
    dtype, small, full = planes[0].dtype, luma[0].shape, planes[0].shape[:2]
    in_int16 = fixed_point.suits(source, correction)
    kernels = fixed_point if in_int16 else floats
    wide = wide_rows(4, max(full[1], small[1]), in_int16)
    in_pairs = in_int16 and fixed_point.can_pair(source, correction)
    over, levels = grid(small, full, band, in_int16, in_pairs), levels_of(coding.luma, dtype)

    if coding.is_packed:
        rows = planes[0].reshape(full[0], -1), target.planes[0].reshape(full[0], -1)
        maps = luma + chroma if len(luma) > 1 else luma
        colours = coding.channels_of(light), coding.luma_shares
        kernels.recover_pixels(rows, maps, colours, exposure, levels, over, wide)
        return
    pairs = tuple(zip(planes, target.planes, strict=True))
    kernels.recover_planes(pairs[:1], luma, light[:1], exposure, levels, over, wide)
    if len(planes) > 1:
        over = grid(small, planes[1].shape, band, in_int16, in_pairs)
        levels = levels_of(coding.chroma, dtype)
        kernels.recover_planes(pairs[1:], chroma, light[1:], exposure, levels, over, wide)
