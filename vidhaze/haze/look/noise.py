"""Measuring sensor noise, so that dehazing amplifies shapes and not grain.

Noise is held back in two places. The full-size frame gets a limited gain on the detail that is
finer than the working frame. The working frame is smoothed, so that the offset computed from it
carries the contrast of larger shapes without their grain.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidhaze.haze.shrink import WorkingFrame
from vidhaze.haze.smoothing import share_of
from vidhaze.kernels.blur import blur
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import quantile, tile_figures, tile_side
from vidhaze.picture import Picture, Samples

_PLACES: Map = (np.indices((8, 10)).reshape(2, -1).T + 0.5) / (8, 10)
"""Where patches are taken, as shares of the height and the width."""
_PATCH_SIDE, _BOX_SIDE = 22, 7
_FLATTEST = 0.15
"""The share of the patches that the noise is read from."""
_GRAINY = 8
"""Detail looks like noise if it has this many times the variance of the shapes behind it."""
_WIDESPREAD = 0.3
"""Such detail counts as noise if this share of the patches has it."""
_UNCLIPPED = 0.08, 0.98
"""The range of luma in which noise shows. Outside it are masks, black bars and a blown sky."""
_LUMA_TOLERANCE, _CHROMA_TOLERANCE = 5 / 255, 2.5 / 255
"""Noise may be amplified up to these standard deviations."""
_LEAST_LIMIT = 1.3
"""However noisy the frame is, this gain is allowed. Less would look blurred beside the shapes."""
_NOISY = 1.5 / 255, 4 / 255
"""The range of noise over which the smoothing of the working frame fades in."""
_THRESHOLD = 5
"""Noise stays within this many times its mean size. What got past would become dark spots."""
_UNSEEN = 1.6 / 255
"""Up to this noise in the working frame, the smoothing leaves no blotches."""
_MOTTLE = 0.6
"""The texture of the blotches, as a share of the noise beyond `_UNSEEN`."""
_SMOOTHING_SIGMA = 0.14
"""The blur that removes noise from the working frame, in tiles."""


class Noise(NamedTuple):
    """The noise of a frame, on a scale of 0 to 1."""

    luma: float = 0.0
    chroma: float = 0.0
    """These two are standard deviations at full size."""
    working: float = 0.0
    """The mean size of the luma noise that is left in the working frame."""

    @property
    def mottle(self) -> float:
        """The texture that noise still gives to a flat area after `smooth_noise`."""
        return _MOTTLE * max(self.working - _UNSEEN, 0)

    def gain_limits(self) -> tuple[float, float]:
        """Return the highest gains that fine luma and fine chroma detail may get."""
        luma = _LUMA_TOLERANCE / (self.luma + 1e-6)
        chroma = min(_CHROMA_TOLERANCE / (self.chroma + 1e-6), luma)
        return max(luma, _LEAST_LIMIT), max(chroma, _LEAST_LIMIT)


def measure_noise(source: Picture, frame: WorkingFrame) -> Noise:
    """Estimate the noise from a grid of patches of `source`, which `frame` was shrunk from."""
    (first, *others), coding = source
    brightness = frame.luma[tuple((_PLACES * frame.shape).astype(np.intp).T)]
    is_unclipped = (brightness > _UNCLIPPED[0]) & (brightness < _UNCLIPPED[1])
    places = _PLACES[is_unclipped] if is_unclipped.any() else _PLACES
    if coding.is_packed:
        mix = coding.channels_to_ycc() / np.float32(coding.luma.span)
        luma, *chroma = map(_noise_in, np.tensordot(mix, _patches(first, places), (1, 1)))
    else:
        luma = _noise_in(_patches(first, places)) / coding.luma.span
        chroma = [_noise_in(_patches(plane, places[::3])) / coding.chroma.span for plane in others]
    grain = 0.0
    if luma > _NOISY[0]:
        grain = quantile(tile_figures(_blurred(frame)[1], tile_side(frame.shape))[1], 0.5)
    return Noise(luma, max(chroma, default=0.0), min(grain, luma))


def smooth_noise(frame: WorkingFrame, noise: Noise) -> None:
    """Move the working luma towards a blurred copy, by no more than noise can account for.

    This is soft thresholding (Donoho 1995), so edges that are stronger than the noise stay sharp.
    """
    if threshold := _THRESHOLD * noise.working * share_of(noise.luma, *_NOISY):
        luma = frame.luma
        np.minimum(np.maximum(_blurred(frame)[0], luma - threshold), luma + threshold, out=luma)


def _blurred(frame: WorkingFrame) -> Map:
    """Return the blurred working luma, and its distance from the original."""
    maps = np.empty((2, *frame.shape), np.float32)
    blur(frame.luma, _SMOOTHING_SIGMA * tile_side(frame.shape), *maps)
    return maps


def _patches(plane: Samples, places: Map) -> Map:
    """Return the patches at these places, as count x (channels x) height x width."""
    shape = tuple(min(_PATCH_SIDE, length) for length in plane.shape[:2])
    windows = sliding_window_view(plane, shape, axis=(0, 1))
    rows, columns = (places * windows.shape[:2]).astype(np.intp).T
    return np.asarray(windows[rows, columns], np.float32)


def _noise_in(patches: Map) -> float:
    """Return the standard deviation of the noise in the patches.

    A scene has at least as much variance in shapes that are wider than the box as in the detail
    between them, and noise has far less. So in flat patches, the difference of the two is noise.
    The flattest patches may be a privacy mask, though, so grain that is widespread counts too.
    """
    count, height, width = patches.shape
    shapes = cv2.blur(patches.reshape(-1, width), (_BOX_SIDE, _BOX_SIDE)).reshape(patches.shape)
    # Near a patch's border, the box reaches into the next patch of the stack.
    down, across = min(_BOX_SIDE, height - 1) // 2, min(_BOX_SIDE, width - 1) // 2
    inside = np.s_[:, down : height - down, across : width - across]
    bands = np.array([patches[inside] - shapes[inside], shapes[inside]])
    fine, coarse = bands.reshape(2, count, -1).var(axis=2)
    flattest = np.argsort(fine + coarse)[: math.ceil(_FLATTEST * count)]
    widespread = quantile(fine - _GRAINY * coarse, 1 - _WIDESPREAD)
    return math.sqrt(max(quantile((fine - coarse)[flattest], 0.5), widespread, 0))
