"""Provide the baselines (yardsticks) that the dehazing filter's speed is compared with."""

import cv2
import numpy as np

from vidhaze.picture import Samples


def numpy_modified_dc(bgr: Samples) -> Samples:
    """Dehaze an 8-bit landscape BGR frame like the `modified-dc` preset, in unoptimized NumPy."""
    image = bgr.astype(np.float32)
    small = cv2.resize(image, (600, 400), interpolation=cv2.INTER_AREA)
    square = np.ones((15, 15), np.uint8)

    plain_dark = cv2.erode(small.min(axis=2), square)
    haziest = small[plain_dark >= np.quantile(plain_dark, 0.9999)]
    light = haziest[haziest.sum(axis=1).argmax()].clip(1)

    dark = cv2.dilate(cv2.erode((small / light).min(axis=2), square), square)
    transmission = cv2.resize((1 - 0.85 * dark).clip(0.1), (bgr.shape[1], bgr.shape[0]))
    clear = light + (image - light) / transmission[:, :, np.newaxis]
    return np.asarray(clear.clip(0, 255).round(), np.uint8)


def clahe(luma: Samples) -> Samples:
    """Apply OpenCV's contrast-limited adaptive histogram equalization to an 8-bit plane."""
    return cv2.createCLAHE(clipLimit=2.0, tileGridSize=(8, 8)).apply(luma)
