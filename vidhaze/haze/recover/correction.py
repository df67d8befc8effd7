"""What is to be done to each pixel, as small maps.

J = (I - A)/t + A is a gain of 1/t and an offset of (1 - 1/t) A. That is affine, and so is RGB to
YCbCr, so the same form holds on a decoder's planes.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.kernels.jit import Map
from vidhaze.picture import Colour, Picture, Samples, Scale

KEPT = 0.25
"""With offsets, luma keeps this share of its distance from black and from white. The small
maps cannot see a lamp or a wire, and would otherwise drive it off the scale."""


class Correction(NamedTuple):
    """out = exposure * (gain * in + offset * light), for Y in 0..1 and Cb and Cr in -0.5..0.5."""

    light: Colour
    """Y, Cb and Cr."""
    luma: tuple[Map, ...]
    chroma: tuple[Map, ...]
    """A gain and an offset each. In the papers' case both have one and the same gain alone, and the
    offset is 1 - gain."""
    exposure: float = 1.0
    most_gain: float = math.inf
    """A bound on the gains, and on what the offsets add to luma. A low one is faster."""


def recover_reference(source: Picture, correction: Correction, repeats: int = 1) -> list[Samples]:
    """Return the planes that `recover` writes, in plain NumPy.

    Each value of the enlarged maps serves `repeats` neighbouring samples of a row.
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
        lowest, highest = (KEPT * values + (1 - KEPT) * end for end in (0, 1))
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
