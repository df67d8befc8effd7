"""Describe the dehazing of one frame as low-resolution gain and offset maps.

The scene J is recovered from the pixel I, the ambient light A and the transmission t (He, Sun and
Tang 2011, equation 22):

    J = (I - A) / t + A = gain I + offset A,  with gain = 1 / t and offset = 1 - gain

This is affine in I, and so is the conversion from RGB to YCbCr. The same formula therefore applies
directly to a decoder's YUV planes.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.kernels.jit import Map
from vidhaze.picture import Colour, Picture, Samples, Scale

MIN_HEADROOM = 0.25
"""Corrected luma keeps at least this fraction of its distance from black and from white.

The limit applies only to corrections that have offset maps. Such maps are too coarse to resolve a
lamp or a wire, and would otherwise make it clip.
"""


class Correction(NamedTuple):
    """A `Correction` holds the low-resolution gain and offset maps that dehaze one frame.

    Each plane is corrected as follows, with Y in 0..1 and Cb and Cr in -0.5..0.5:

        out = exposure * (gain * in + offset * light)
    """

    light: Colour
    """This is the ambient light as Y, Cb and Cr."""
    luma: tuple[Map, ...]
    """These maps correct Y. They are (gain, offset), or (gain,) if the offset is 1 - gain."""
    chroma: tuple[Map, ...]
    """These maps correct Cb and Cr. They are (gain, offset).

    If `luma` holds only (gain,), this holds the same map, and the offset is 1 - gain.
    """
    exposure: float = 1.0
    max_gain: float = math.inf
    """This is an upper bound on the gains, and on offset * light for luma.

    A low bound allows faster 16-bit integer arithmetic.
    """


def recover_reference(source: Picture, correction: Correction, repeats: int = 1) -> list[Samples]:
    """Return the planes of `source` with `correction` applied, as a NumPy reference for tests.

    Each value of the upsampled gain and offset maps is used for `repeats` adjacent samples of a
    row.
    """
    coding, dtype = source.coding, source.planes[0].dtype
    light, luma, chroma, exposure, _ = correction

    def correct(values: Samples, index: int) -> Samples:
        size = values.shape[1] // repeats, len(values)
        maps = chroma if index else luma
        gain, *offsets = (cv2.resize(each, size).repeat(repeats, axis=1) for each in maps)
        offset = offsets[0] if offsets else 1 - gain
        result: Samples = exposure * (gain * values + offset * light[index])
        if index or not offsets:
            return result
        lowest, highest = (MIN_HEADROOM * values + (1 - MIN_HEADROOM) * end for end in (0, 1))
        return result.clip(np.minimum(lowest, values), np.maximum(highest, values))

    def store(values: Samples, scale: Scale) -> Samples:
        samples = (scale.zero + scale.span * values).clip(0, scale.peak)
        return np.asarray(np.floor(samples + 0.5) if dtype.kind == "u" else samples, dtype)

    if coding.is_packed:
        ycc = source.planes[0] / coding.luma.span @ coding.channels_to_ycc().T
        corrected = np.dstack([correct(ycc[..., i], i) for i in range(3)])
        return [store(corrected @ np.linalg.inv(coding.channels_to_ycc()).T, coding.luma)]
    scales = coding.luma, coding.chroma, coding.chroma
    return [
        store(correct((plane - np.float32(scale.zero)) / scale.span, index), scale)
        for index, (plane, scale) in enumerate(zip(source.planes, scales, strict=False))
    ]
