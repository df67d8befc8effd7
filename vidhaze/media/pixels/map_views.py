"""Render a map, such as transmission or depth, in viridis colours or as 16-bit grey.

Viridis is for viewing, and 16-bit grey is for other programs to read.
"""

import functools
import io

import cv2
import numpy as np
from av.video.reformatter import ColorRange

from vidhaze.media import frames
from vidhaze.media.frames import VideoFrame
from vidhaze.picture import Coding, Samples

_BT709, _UNTAGGED = 1, 2
"""These are FFmpeg's numbers for BT.709 and "unspecified" primaries, transfers and matrices."""


def map_frame(values: Samples, colour_map: str, template: VideoFrame) -> VideoFrame:
    """Render a 2-D map of values in 0..1 as a frame with the size and timestamp of `template`.

    If `colour_map` is "grey", the frame is gray16le. Otherwise it is coloured with viridis, in the
    pixel format of `template`, or in yuv420p if `template` is grey. `frames.picture_of` must be
    able to read that format.
    """
    if colour_map == "grey":
        frame = _blank(template, "gray16le", ColorRange.JPEG)
        frames.picture_of(frame).planes[0][:] = _grey(values, (template.width, template.height))
        return frame
    is_grey = template.format.name.startswith("gray")
    frame = _blank(template, "yuv420p", ColorRange.MPEG) if is_grey else _blank(template)
    picture = frames.picture_of(frame)
    for plane, palette in zip(picture.planes, _palettes(picture.coding), strict=True):
        plane[:] = _apply_palette(values, (plane.shape[1], plane.shape[0]), palette)
    return frame


def map_still(values: Samples, colour_map: str, size: tuple[int, int]) -> Samples:
    """Render a 2-D map of values in 0..1 as an image whose width and height are `size`.

    The image is 16-bit grey if `colour_map` is "grey", and otherwise 8-bit BGR in viridis colours.
    """
    if colour_map == "grey":
        return _grey(values, size)
    return _apply_palette(values, size, *_palettes(Coding.full("bgr", 255)))


def encode_npy(values: Samples, size: tuple[int, int]) -> bytes:
    """Resize a map to `size` (width, height), and return it as the bytes of a NumPy .npy file."""
    file = io.BytesIO()
    np.save(file, cv2.resize(values, size))
    return file.getvalue()


def _blank(
    template: VideoFrame, name: str | None = None, colour_range: int | None = None
) -> VideoFrame:
    frame = VideoFrame(template.width, template.height, name or template.format.name)
    frames.copy_tags(template, frame)
    if colour_range is not None:
        frame.color_range, frame.colorspace = colour_range, _UNTAGGED
    if template.color_trc in frames.HDR_TRANSFERS:  # The palette is not HDR.
        frame.color_trc = frame.color_primaries = _BT709
    return frame


def _grey(values: Samples, size: tuple[int, int]) -> Samples:
    levels: Samples = np.rint(values * 65535).astype(np.uint16)
    return cv2.resize(levels, size)


def _apply_palette(values: Samples, size: tuple[int, int], palette: Samples) -> Samples:
    steps = cv2.resize(cv2.convertScaleAbs(values, alpha=255), size)
    if palette.ndim == 1:
        return cv2.LUT(steps, palette)
    return cv2.applyColorMap(steps, palette[:, None])


@functools.lru_cache(maxsize=16)
def _palettes(coding: Coding) -> tuple[Samples, ...]:
    """Return one lookup table per plane, which maps 256 levels to viridis colours in `coding`."""
    bgr = cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_VIRIDIS).reshape(256, 3)
    if coding.is_packed:
        return (bgr if coding.layout == "bgr" else bgr[:, ::-1].copy(),)
    ycc = coding.matrix.from_rgb() @ bgr[:, ::-1].T / 255
    dtype = np.uint8 if coding.luma.peak == 255 else np.uint16
    return tuple(
        np.rint(scale.zero + scale.span * values).astype(dtype)
        for values, scale in zip(ycc, (coding.luma, coding.chroma, coding.chroma), strict=True)
    )
