"""Refine the dark channel by soft matting, followed by a bilateral filter.

Soft matting finds the map x that minimizes this cost (He, Sun and Tang 2011, equation 15):

    x' L x + lambda |x - D|^2

L is the image's matting Laplacian, D the rough map, and lambda the `matting_lambda` setting. The
bilateral filter then removes fine texture (section 4.2 of the paper). Solving large frames at a
reduced size is vidhaze's own addition.
"""

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.refine.guided import fit_lines
from vidhaze.haze.refine.laplacian import matting_laplacian, solve
from vidhaze.haze.working_frame import WorkingFrame, working_shape
from vidhaze.kernels.jit import Map
from vidhaze.settings.method import Method

MAX_PIXELS = 800 * 600
"""A frame with more pixels than this is downscaled to this many for soft matting."""

_SIGMA_SPACE, _SIGMA_RANGE = 3.0, 0.05
"""The bilateral filter after matting has these sigmas, in pixels and on the map's 0..1 scale.

The paper gives no values. It says only that the filter smooths small textures.
"""
_UPSAMPLE_RADIUS, _UPSAMPLE_EPSILON = 2, 1e-4
"""The guided upsampling uses this window radius in pixels, and this regularization."""


def refine(rough: Dark, frame: WorkingFrame, method: Method) -> Map:
    if rough.size <= MAX_PIXELS:
        return _soft_matting(rough, frame, method.matting_lambda)
    height, width = working_shape((frame.shape[1], frame.shape[0]), MAX_PIXELS)
    small = frame.resized((height, width))
    small_rough = np.asarray(
        cv2.resize(rough, (width, height), interpolation=cv2.INTER_AREA), np.uint16
    )
    # Each downscaled pixel stands for several, so its data weight grows in proportion.
    solved = _soft_matting(small_rough, small, method.matting_lambda * rough.size / MAX_PIXELS)
    return guided_upsample(solved, small.luma, frame.luma)


def guided_upsample(values: Map, small_guide: Map, guide: Map) -> Map:
    """Upsample the map `values` to the size of `guide`, taking sharp edges from `guide`.

    The map is fitted locally as slope * small_guide + intercept. The slope and the intercept are
    then upsampled and applied to the full-size guide.
    """
    window = (2 * _UPSAMPLE_RADIUS + 1,) * 2
    slope, intercept = (
        cv2.resize(cv2.blur(part, window), guide.shape[::-1])
        for part in fit_lines(values, small_guide, _UPSAMPLE_RADIUS, _UPSAMPLE_EPSILON)
    )
    return np.asarray(slope * guide + intercept, np.float32)


def _soft_matting(rough: Dark, frame: WorkingFrame, weight: float) -> Map:
    solved = solve(matting_laplacian(frame.rgb()), rough / np.float32(DARK_ONE), weight)
    smooth = cv2.bilateralFilter(solved, 0, _SIGMA_RANGE, _SIGMA_SPACE)
    return np.asarray(smooth * DARK_ONE, np.float32)
