"""Recover the haze-free frame by applying small gain and offset maps at full resolution."""

from vidhaze.haze.recover import fixed_point, floats
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.recover.levels import levels_of
from vidhaze.kernels.resize.bilinear import grid, wide_rows
from vidhaze.kernels.row_bands import FULL_FRAME, Band
from vidhaze.picture import Picture


def recover(
    source: Picture, correction: Correction, target: Picture, band: Band = FULL_FRAME
) -> None:
    """Apply `correction` to `source`, and write the result into `target`.

    The correction's small maps are upsampled bilinearly on the fly. `target` must have the same
    shape and coding as `source`. Only the rows in `band` are written.
    """
    (planes, coding), (light, luma, chroma, exposure, _) = source, correction
    dtype, small, full = planes[0].dtype, luma[0].shape, planes[0].shape[:2]
    in_int16 = fixed_point.is_applicable(source, correction)
    kernels = fixed_point if in_int16 else floats
    scratch = wide_rows(4, max(full[1], small[1]), in_int16)
    in_pairs = in_int16 and fixed_point.can_pair(source, correction)
    upsampling, levels = grid(small, full, band, in_int16, in_pairs), levels_of(coding.luma, dtype)

    if coding.is_packed:
        rows = planes[0].reshape(full[0], -1), target.planes[0].reshape(full[0], -1)
        maps = luma + chroma if len(luma) > 1 else luma
        colours = coding.channels_of(light), coding.luma_weights
        kernels.recover_pixels(rows, maps, colours, exposure, levels, upsampling, scratch)
        return
    pairs = tuple(zip(planes, target.planes, strict=True))
    kernels.recover_planes(pairs[:1], luma, light[:1], exposure, levels, upsampling, scratch)
    if len(planes) > 1:
        upsampling = grid(small, planes[1].shape, band, in_int16, in_pairs)
        levels = levels_of(coding.chroma, dtype)
        kernels.recover_planes(pairs[1:], chroma, light[1:], exposure, levels, upsampling, scratch)
