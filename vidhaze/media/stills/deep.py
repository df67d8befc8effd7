"""The pixels of a still with more than 8 bits, which Pillow cannot read and OpenCV can."""

from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from PIL.ExifTags import Base

from vidhaze.errors import VidhazeError
from vidhaze.picture import Samples

_WHITE_IS_ZERO, _SEPARATE_PLANES = 0, 2
"""TIFF's values for PhotometricInterpretation and PlanarConfiguration."""


def deep_pixels(path: Path) -> Samples:
    log = cv2.utils.logging
    level = log.getLogLevel()
    log.setLogLevel(log.LOG_LEVEL_SILENT)  # it would list every tag that it does not know
    try:
        pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    finally:
        log.setLogLevel(level)
    if pixels is None:
        raise ValueError("OpenCV cannot decode it")
    return pixels


def tiff_bits(fields: Image.Exif) -> int:
    return int(np.max(fields.get(Base.BitsPerSample, 1)))


def deep_tiff(path: Path, fields: Image.Exif) -> tuple[Samples, list[str]]:
    """The pixels, and what they lack. OpenCV hands on deep samples as stored, whatever the tags."""
    pixels, channels = deep_pixels(path), fields.get(Base.SamplesPerPixel, 1)
    if pixels.dtype.kind == "f":
        pixels = pixels.astype(np.float32, copy=False)
    elif pixels.dtype not in (np.uint8, np.uint16):
        raise VidhazeError(f"{path} holds {pixels.dtype}. Export it with 8 or 16 unsigned bits.")
    if pixels.dtype != np.uint8:
        if channels > 1 and fields.get(Base.PlanarConfiguration) == _SEPARATE_PLANES:
            raise VidhazeError(
                f"{path} stores its colours in separate planes. Export it interleaved, or as PNG."
            )
        if fields.get(Base.PhotometricInterpretation) == _WHITE_IS_ZERO:
            pixels = 1 - pixels if pixels.dtype.kind == "f" else ~pixels
    bits, lacks_alpha = tiff_bits(fields), channels == 2 and pixels.ndim == 2
    lost = [f"the depth of {bits} bits"] * (8 * pixels.itemsize < bits)
    return pixels, lost + ["the alpha channel"] * lacks_alpha
