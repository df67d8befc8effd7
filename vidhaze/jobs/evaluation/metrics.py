"""How close a picture is to its ground truth. Both are float32 in 0..1, and of one shape."""

import math

import cv2
import numpy as np

from vidhaze.picture import Samples

IDENTICAL = 100.0
"""The highest PSNR given: infinity could be neither averaged nor written in JSON."""

_WINDOW, _SIGMA = 11, 1.5
_C1, _C2 = 0.01**2, 0.03**2


def psnr(image: Samples, truth: Samples) -> float:
    """In dB, over all colours together."""
    error = cv2.norm(image, truth, cv2.NORM_L2SQR) / image.size
    return min(-10 * math.log10(error), IDENTICAL) if error else IDENTICAL


def ssim(image: Samples, truth: Samples) -> float:
    """The mean over the colours, and over the Gaussian windows that fit (Wang et al. 2004)."""
    pairs = zip(cv2.split(image), cv2.split(truth), strict=True)
    return float(np.mean([_plane_ssim(*pair) for pair in pairs]))


def _plane_ssim(a: Samples, b: Samples) -> float:
    reach = min(_WINDOW - 1, min(a.shape) - 1) // 2  # a tiny picture gets a smaller window
    inside = tuple(slice(reach, side - reach) for side in a.shape)

    def mean(values: Samples) -> Samples:
        return cv2.GaussianBlur(values, (2 * reach + 1,) * 2, _SIGMA)[inside]

    mean_a, mean_b = mean(a), mean(b)
    product, squares = mean_a * mean_b, mean_a * mean_a + mean_b * mean_b
    luminance = (2 * product + _C1) / (squares + _C1)
    structure = (2 * (mean(a * b) - product) + _C2) / (mean(a * a + b * b) - squares + _C2)
    return float(np.mean(luminance * structure, dtype=np.float64))
