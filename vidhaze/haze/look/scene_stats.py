"""Measure the scene statistics that steer the natural look, such as whether sky is visible.

They are measured on a coarse grid of tiles about once per second. All of them are vidhaze's own
heuristics.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.smoothing import linear_step
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import quantile, tile_centres, tile_side, tile_stats

_OBJECT_CONTRAST_RANGE = 0.12 / 255, 0.9 / 255
"""A bright area counts as sky below this range of luma contrast, and as an object above it.

The contrast is the mean absolute difference between the blurred luma and its own box blur, one tile
wide. Noise therefore hardly affects it.
"""
_BLANK_RANGE = 2 / 255, 8 / 255
"""Over this range of max - min luma, a frame changes from blank to showing a scene.

A failing camera may send blank frames, which must not be brightened.
"""
_SKY_SEARCH_FRACTION = 0.65
"""The sky is searched for in this top fraction of the frame.

A white area lower down is more likely a caption, a van or snow.
"""
_CLIPPED = 0.97
"""A tile whose mean luma reaches this value is treated as clipped, and its colour is ignored."""
_NEIGHBOURHOOD = np.ones((5, 5), np.uint8)


class SceneStats(NamedTuple):
    """A `SceneStats` holds statistics of an entire frame, with luma on a scale of 0..1."""

    log_exposure: float
    """This is the log of the camera's exposure at measurement, relative to the first frame.

    It allows `brightness` and `peak_luma` to be rescaled to the exposure of a later frame.
    """
    brightness: float
    """This is the 85th percentile of the tiles' mean luma, or 0 for a blank frame."""
    peak_luma: float
    """This is the luma of the brightest area that is high enough in the frame to be sky or fog."""
    sky_confidence: float
    """This is the confidence (0..1) that the brightest upper area is sky or fog, not an object."""
    flat_texture: float
    """This is the mean of |luma - blurred luma| in the flattest parts of the frame, in 0..1."""
    tint_cb: float
    """This is the haze's Cb divided by its luma."""
    tint_cr: float
    """This is the haze's Cr divided by its luma."""


class LocalStats(NamedTuple):
    """A `LocalStats` holds two coarse maps that describe the neighbourhood of each tile."""

    glow: Map
    """This is the luma of the brightest nearby area that is large enough to fill a tile."""
    min_highlight: Map
    """Each value is the lowest peak luma of any tile in the surrounding 5x5 tiles.

    It is low near a dashboard or a black privacy mask.
    """


def measure_scene(
    frame: WorkingFrame, base: Map, texture: Map, log_exposure: float
) -> tuple[SceneStats, LocalStats]:
    """Return statistics of the entire `frame`, and of the neighbourhood of each of its tiles.

    `base` is the blurred luma, and `texture` is the local mean of |luma - base|. `log_exposure` is
    only recorded in the result.
    """
    side = tile_side(frame.shape)
    low, mean, high = tile_stats(frame.luma, side)
    upper = np.s_[: int(_SKY_SEARCH_FRACTION * len(low)) + 1]
    is_brightest = low[upper] >= quantile(low[upper], 0.94)
    peak_luma = float(mean[upper][is_brightest].mean())
    coarse_contrast = tile_stats(cv2.absdiff(base, cv2.blur(base, (side | 1,) * 2)), side)[1]
    peak_contrast = quantile(coarse_contrast[upper][is_brightest], 0.4)
    # The tint is averaged over bright, unclipped tiles. The ambient light's own colour is
    # unreliable, because it comes from where the haze is often clipped.
    weights = np.clip(low / max(peak_luma, 1e-3), 0, 1) ** 6 * (mean < _CLIPPED)
    # Adding 1 pulls the tint towards neutral when only a tile or two have any weight.
    luma = float(np.vdot(weights, mean)) + 1
    cb, cr = (float(np.vdot(weights, tile_stats(plane, side)[1])) for plane in frame.ycc[1:])
    stats = SceneStats(
        log_exposure=log_exposure,
        brightness=quantile(mean, 0.85) * linear_step(float(high.max() - low.min()), *_BLANK_RANGE),
        peak_luma=peak_luma,
        sky_confidence=1 - linear_step(peak_contrast, *_OBJECT_CONTRAST_RANGE),
        flat_texture=quantile(tile_centres(texture, side), 0.15),
        tint_cb=cb / luma,
        tint_cr=cr / luma,
    )
    glow = cv2.blur(cv2.dilate(low, _NEIGHBOURHOOD), (7, 7), borderType=cv2.BORDER_REPLICATE)
    return stats, LocalStats(np.asarray(glow), np.asarray(cv2.erode(high, _NEIGHBOURHOOD)))
