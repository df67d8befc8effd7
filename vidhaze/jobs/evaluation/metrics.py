"""Measure how close an image is to its ground truth, with PSNR and SSIM.

Both images must be float32 in 0..1, and have the same shape.
"""

import math

import cv2
import numpy as np

from vidhaze.picture import Samples

MAX_PSNR = 100.0
"""PSNR is capped at this many dB, because infinity cannot be averaged or written as JSON."""

_WINDOW, _SIGMA = 11, 1.5
_C1, _C2 = 0.01**2, 0.03**2


def psnr(image: Samples, truth: Samples) -> float:
    """Return the peak signal-to-noise ratio in dB, computed over all colour channels together."""
    error = cv2.norm(image, truth, cv2.NORM_L2SQR) / image.size
    return min(-10 * math.log10(error), MAX_PSNR) if error else MAX_PSNR


def ssim(image: Samples, truth: Samples) -> float:
    """Return the structural similarity index (Wang et al. 2004), averaged over colour channels.

    Only the Gaussian windows that lie entirely inside the image count.
    """
    pairs = zip(cv2.split(image), cv2.split(truth), strict=True)
    return float(np.mean([_plane_ssim(*pair) for pair in pairs]))


def _plane_ssim(a: Samples, b: Samples) -> float:
    radius = min(_WINDOW - 1, min(a.shape) - 1) // 2  # A tiny image gets a smaller window.
    inside = tuple(slice(radius, side - radius) for side in a.shape)

    def mean(values: Samples) -> Samples:
        return cv2.GaussianBlur(values, (2 * radius + 1,) * 2, _SIGMA)[inside]

    mean_a, mean_b = mean(a), mean(b)
    product, squares = mean_a * mean_b, mean_a * mean_a + mean_b * mean_b
    luminance = (2 * product + _C1) / (squares + _C1)
    structure = (2 * (mean(a * b) - product) + _C2) / (mean(a * a + b * b) - squares + _C2)
    return float(np.mean(luminance * structure, dtype=np.float64))
