"""Implement published dehazing methods with common libraries, as benchmark baselines."""

import importlib

import cv2
import numpy as np

from vidhaze.haze.refine.laplacian import EPSILON, TOLERANCE
from vidhaze.picture import Samples


def plain_guided(bgr: Samples) -> Samples:
    """Dehaze an 8-bit BGR image as the `guided` preset does, in plain float32 NumPy and OpenCV.

    This follows Lisani and Hessel 2024, Algorithm 5.
    """

    def dark_channel(image: Samples) -> Samples:
        blue, green, red = cv2.split(image)
        return cv2.erode(np.minimum(np.minimum(blue, green), red), np.ones((15, 15), np.uint8))

    def mean(values: Samples) -> Samples:
        return cv2.blur(values, (61, 61))

    image = bgr.astype(np.float32) / 255
    dark = dark_channel(bgr).ravel()
    count = max(dark.size // 1000, 1)
    light = image.reshape(-1, 3)[np.argpartition(dark, -count)[-count:]].mean(axis=0)
    rough = 1 - 0.95 * dark_channel(image / light)

    guide = cv2.transform(image, np.full((1, 3), 1 / 3))
    mean_guide, mean_rough = mean(guide), mean(rough)
    variance = mean(guide * guide) - mean_guide * mean_guide
    slope = (mean(guide * rough) - mean_guide * mean_rough) / (variance + 1e-4)
    transmission = mean(slope) * guide + mean(mean_rough - slope * mean_guide)

    clear = (image - light) / transmission.clip(0.1, 1)[..., None] + light
    return np.asarray((clear * 255 + 0.5).clip(0, 255), np.uint8)


def pymatting_solve(rgb: Samples, rough: Samples, weight: float) -> Samples:
    """Refine the map `rough` by soft matting, using pymatting's Laplacian and solver.

    `rgb` is the guide image in 0..1, and `weight` is the lambda that keeps the result close to
    `rough`. The solver stops at the same tolerance as vidhaze's own.
    """
    pymatting, sparse = map(importlib.import_module, ("pymatting", "scipy.sparse"))
    system = pymatting.cf_laplacian(rgb, EPSILON) + weight * sparse.identity(rough.size)
    start = rough.ravel().astype(np.float64)
    tolerance = weight * TOLERANCE * rough.size**0.5
    diagonal = pymatting.jacobi(system)
    solved = pymatting.cg(system, weight * start, start, atol=tolerance, rtol=0, M=diagonal)
    return np.asarray(solved.reshape(rough.shape))
