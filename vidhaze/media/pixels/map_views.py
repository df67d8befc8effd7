"""A map as a picture: in viridis for the eye, or in 16-bit grey for programs."""

import functools
import io

import cv2
import numpy as np
from av.video.reformatter import ColorRange

from vidhaze.media import frames
from vidhaze.media.frames import VideoFrame
from vidhaze.picture import Coding, Samples

_BT709, _UNTAGGED = 1, 2
"""As FFmpeg numbers primaries, transfers and matrices."""


def map_frame(shades: Samples, colour_map: str, model: VideoFrame) -> VideoFrame:
    """Shades in 0..1 at the size and time of a `direct` frame, and if it can in its format."""
    if colour_map == "grey":
        frame = _blank(model, "gray16le", ColorRange.JPEG)
        frames.picture_of(frame).planes[0][:] = _grey(shades, (model.width, model.height))
        return frame
    is_grey = model.format.name.startswith("gray")
    frame = _blank(model, "yuv420p", ColorRange.MPEG) if is_grey else _blank(model)
    picture = frames.picture_of(frame)
    for plane, palette in zip(picture.planes, _palettes(picture.coding), strict=True):
        plane[:] = _painted(shades, (plane.shape[1], plane.shape[0]), palette)
    return frame


def map_still(shades: Samples, colour_map: str, size: tuple[int, int]) -> Samples:
    """Shades in 0..1 as BGR or as 16-bit grey, at this width and height."""
    if colour_map == "grey":
        return _grey(shades, size)
    return _painted(shades, size, *_palettes(Coding.full("bgr", 255)))


def encode_npy(values: Samples, size: tuple[int, int]) -> bytes:
    """NumPy's file of the values at this width and height."""
    file = io.BytesIO()
    np.save(file, cv2.resize(values, size))
    return file.getvalue()


def _blank(model: VideoFrame, name: str | None = None, levels: int | None = None) -> VideoFrame:
    frame = VideoFrame(model.width, model.height, name or model.format.name)
    frames.copy_tags(model, frame)
    if levels is not None:
        frame.color_range, frame.colorspace = levels, _UNTAGGED
    if model.color_trc in frames.HDR_TRANSFERS:  # the palette is not HDR
        frame.color_trc = frame.color_primaries = _BT709
    return frame


def _grey(shades: Samples, size: tuple[int, int]) -> Samples:
    levels: Samples = np.rint(shades * 65535).astype(np.uint16)
    return cv2.resize(levels, size)


def _painted(shades: Samples, size: tuple[int, int], palette: Samples) -> Samples:
    steps = cv2.resize(cv2.convertScaleAbs(shades, alpha=255), size)
    if palette.ndim == 1:
        return cv2.LUT(steps, palette)
    return cv2.applyColorMap(steps, palette[:, None])


@functools.lru_cache(maxsize=16)
def _palettes(coding: Coding) -> tuple[Samples, ...]:
    """For each plane, its samples for the 256 steps of viridis."""
    bgr = cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_VIRIDIS).reshape(256, 3)
    if coding.is_packed:
        return (bgr if coding.layout == "bgr" else bgr[:, ::-1].copy(),)
    ycc = coding.matrix.from_rgb() @ bgr[:, ::-1].T / 255
    dtype = np.uint8 if coding.luma.peak == 255 else np.uint16
    return tuple(
        np.rint(scale.zero + scale.span * values).astype(dtype)
        for values, scale in zip(ycc, (coding.luma, coding.chroma, coding.chroma), strict=True)
    )
