"""Soft matting, and then a bilateral filter (He, Sun and Tang 2011, section 4.2)."""

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.refine.guided import fit_lines
from vidhaze.haze.refine.laplacian import matting_laplacian, solve
from vidhaze.haze.shrink import WorkingFrame, working_shape
from vidhaze.kernels.jit import Map
from vidhaze.settings.method import Method

MOST_PIXELS = 800 * 600
"""A larger frame is solved at this many pixels."""

_SIGMA_SPACE, _SIGMA_RANGE = 3.0, 0.05
"""In pixels and in transmission. The paper says only that small textures are to go."""
_LINE_RADIUS, _LINE_EPSILON = 2, 1e-4


def refine(rough: Dark, frame: WorkingFrame, method: Method) -> Map:
    if rough.size <= MOST_PIXELS:
        return _soft_matting(rough, frame, method.matting_lambda)
    height, width = working_shape((frame.shape[1], frame.shape[0]), MOST_PIXELS)
    small = frame.resized((height, width))
    small_rough = np.asarray(
        cv2.resize(rough, (width, height), interpolation=cv2.INTER_AREA), np.uint16
    )
    # Each pixel now speaks for several, so its estimate weighs that much more.
    solved = _soft_matting(small_rough, small, method.matting_lambda * rough.size / MOST_PIXELS)
    return enlarge_along_edges(solved, small.luma, frame.luma)


def enlarge_along_edges(values: Map, small_guide: Map, guide: Map) -> Map:
    """Enlarge the map's local relation to the guide, and take the detail from the large guide."""
    window = (2 * _LINE_RADIUS + 1,) * 2
    slope, intercept = (
        cv2.resize(cv2.blur(part, window), guide.shape[::-1])
        for part in fit_lines(values, small_guide, _LINE_RADIUS, _LINE_EPSILON)
    )
    return np.asarray(slope * guide + intercept, np.float32)


def _soft_matting(rough: Dark, frame: WorkingFrame, weight: float) -> Map:
    solved = solve(matting_laplacian(frame.rgb()), rough / np.float32(DARK_ONE), weight)
    smooth = cv2.bilateralFilter(solved, 0, _SIGMA_RANGE, _SIGMA_SPACE)
    return np.asarray(smooth * DARK_ONE, np.float32)
