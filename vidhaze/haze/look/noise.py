"""Measure sensor noise, so that dehazing can amplify shapes without amplifying grain.

Noise is limited in two places. At full size, the gain on detail finer than the working frame is
capped. The working frame is also denoised, so that the offset map computed from it adds contrast to
larger shapes but no grain. The noise estimator is vidhaze's own heuristic.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidhaze.haze.smoothing import linear_step
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.blur import blur
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import quantile, tile_side, tile_stats
from vidhaze.picture import Picture, Samples

_PATCH_POSITIONS: Map = (np.indices((8, 10)).reshape(2, -1).T + 0.5) / (8, 10)
"""Noise is sampled in 80 patches at these (y, x) positions, as fractions of the frame's size."""
_PATCH_SIDE, _BOX_SIDE = 22, 7
"""A noise patch, and the box blur that is applied to it, have these side lengths in pixels."""
_FLAT_FRACTION = 0.15
"""Noise is measured in this fraction of the patches, those with the lowest variance."""
_GRAIN_RATIO = 8
"""A patch is grainy if its high-pass variance exceeds this multiple of its low-pass variance."""
_GRAINY_FRACTION = 0.3
"""Grain counts as sensor noise if at least this fraction of the patches contain it."""
_UNCLIPPED = 0.08, 0.98
"""Noise is measured only within this luma range, to skip masks, black bars and clipped sky."""
_LUMA_TOLERANCE, _CHROMA_TOLERANCE = 5 / 255, 2.5 / 255
"""Luma and chroma noise may be amplified up to these standard deviations, on a 0..1 scale."""
_MIN_GAIN_LIMIT = 1.3
"""Fine detail may get this gain however noisy the frame is.

With less, the detail would look blurred beside the larger shapes, which gain more contrast.
"""
_DENOISE_RANGE = 1.5 / 255, 4 / 255
"""Denoising of the working frame fades in over this range of `Noise.luma`.

That is the standard deviation of the luma noise in the full-size frame.
"""
_THRESHOLD = 5
"""The denoising threshold is this multiple of the mean absolute noise.

It must cover nearly all of the noise, because any peaks that remain would become dark spots.
"""
_BLOTCH_FREE_NOISE = 1.6 / 255
"""Up to this mean absolute noise in the working frame, denoising leaves no visible blotches."""
_BLOTCH_FRACTION = 0.6
"""This fraction of the noise in excess of `_BLOTCH_FREE_NOISE` survives denoising as blotches."""
_SMOOTHING_SIGMA = 0.14
"""The blur that denoises the downscaled frame has this sigma, in tile widths."""


class Noise(NamedTuple):
    """A `Noise` holds the measured noise levels of a frame, on a scale where white is 1."""

    luma: float = 0.0
    """This is the standard deviation of the luma noise in the full-size frame."""
    chroma: float = 0.0
    """This is the standard deviation of the noisier chroma plane in the full-size frame."""
    working: float = 0.0
    """This is the mean absolute luma noise that remains after downscaling to the working size."""

    @property
    def blotch_amplitude(self) -> float:
        """Return the mean amplitude of the blotches that denoising leaves in a flat area."""
        return _BLOTCH_FRACTION * max(self.working - _BLOTCH_FREE_NOISE, 0)

    def gain_limits(self) -> tuple[float, float]:
        """Return the highest gains for fine luma and chroma detail that keep noise tolerable.

        Each is the tolerated standard deviation divided by the measured one, but at least 1.3. The
        chroma limit never exceeds the luma limit.
        """
        luma = _LUMA_TOLERANCE / (self.luma + 1e-6)
        chroma = min(_CHROMA_TOLERANCE / (self.chroma + 1e-6), luma)
        return max(luma, _MIN_GAIN_LIMIT), max(chroma, _MIN_GAIN_LIMIT)


def measure_noise(source: Picture, frame: WorkingFrame) -> Noise:
    """Estimate the noise in a grid of patches of `source`, whose downscaled copy is `frame`."""
    (first, *others), coding = source
    brightness = frame.luma[tuple((_PATCH_POSITIONS * frame.shape).astype(np.intp).T)]
    is_unclipped = (brightness > _UNCLIPPED[0]) & (brightness < _UNCLIPPED[1])
    positions = _PATCH_POSITIONS[is_unclipped] if is_unclipped.any() else _PATCH_POSITIONS
    if coding.is_packed:
        to_ycc = coding.channels_to_ycc() / np.float32(coding.luma.span)
        luma, *chroma = map(
            _noise_deviation, np.tensordot(to_ycc, _patches(first, positions), (1, 1))
        )
    else:
        luma = _noise_deviation(_patches(first, positions)) / coding.luma.span
        chroma = [
            _noise_deviation(_patches(plane, positions[::3])) / coding.chroma.span
            for plane in others
        ]
    working = 0.0
    if luma > _DENOISE_RANGE[0]:
        working = quantile(tile_stats(_blurred(frame)[1], tile_side(frame.shape))[1], 0.5)
    return Noise(luma, max(chroma, default=0.0), min(working, luma))


def smooth_noise(frame: WorkingFrame, noise: Noise) -> None:
    """Denoise the luma of the downscaled `frame` in place.

        Y = clip(blur(Y), Y - T, Y + T)

    The threshold T is proportional to the measured noise, and 0 for a clean frame. This is soft
    thresholding of the detail Y - blur(Y), so edges that are stronger than the noise stay sharp.
    """
    if threshold := _THRESHOLD * noise.working * linear_step(noise.luma, *_DENOISE_RANGE):
        luma = frame.luma
        np.minimum(np.maximum(_blurred(frame)[0], luma - threshold), luma + threshold, out=luma)


def _blurred(frame: WorkingFrame) -> Map:
    """Return a 2 x height x width array: the blurred luma, and its absolute change by the blur."""
    maps = np.empty((2, *frame.shape), np.float32)
    blur(frame.luma, _SMOOTHING_SIGMA * tile_side(frame.shape), *maps)
    return maps


def _patches(plane: Samples, positions: Map) -> Map:
    """Cut square patches from `plane` at (y, x) `positions`, given as fractions of its size.

    The result has the shape count x height x width, or count x channels x height x width.
    """
    shape = tuple(min(_PATCH_SIDE, length) for length in plane.shape[:2])
    windows = sliding_window_view(plane, shape, axis=(0, 1))
    rows, columns = (positions * windows.shape[:2]).astype(np.intp).T
    return np.asarray(windows[rows, columns], np.float32)


def _noise_deviation(patches: Map) -> float:
    """Return the standard deviation of the noise in a count x height x width stack of patches.

    A box blur splits each patch into a coarse and a fine band. Scene content has at least as much
    variance in the coarse band as in the fine band, and noise has far less. The noise variance is
    the larger of two estimates, where fine and coarse are the variances of the bands:

        the median of (fine - coarse) over the flattest 15% of the patches
        the 70th percentile of (fine - 8 coarse) over all patches

    The second is needed because the flattest patches may lie in a noise-free privacy mask.
    """
    count, height, width = patches.shape
    lowpass = cv2.blur(patches.reshape(-1, width), (_BOX_SIDE, _BOX_SIDE)).reshape(patches.shape)
    # The borders are discarded, because the blur there mixes in the next patch of the stack.
    margin_y, margin_x = min(_BOX_SIDE, height - 1) // 2, min(_BOX_SIDE, width - 1) // 2
    inside = np.s_[:, margin_y : height - margin_y, margin_x : width - margin_x]
    bands = np.array([patches[inside] - lowpass[inside], lowpass[inside]])
    fine, coarse = bands.reshape(2, count, -1).var(axis=2)
    flattest = np.argsort(fine + coarse)[: math.ceil(_FLAT_FRACTION * count)]
    widespread = quantile(fine - _GRAIN_RATIO * coarse, 1 - _GRAINY_FRACTION)
    return math.sqrt(max(quantile((fine - coarse)[flattest], 0.5), widespread, 0))
