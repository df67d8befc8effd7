"""Frames as images in the layout of stills, and back."""

import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Interpolation

from vidhaze.media import frames
from vidhaze.media.pixels.scaler import for_scaler
from vidhaze.picture import Samples

_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
"""The scaler's shortcut to 8-bit colour is two levels too dark. At 16 bits these flags break it."""


def frame_of(image: Samples) -> VideoFrame:
    if image.dtype.kind == "f":
        image = np.rint(np.nan_to_num(image).clip(0, 1) * 65535).astype(np.uint16)
    pixel_format = _pixel_format(image.ndim == 2, image.dtype != np.uint8)
    image = np.ascontiguousarray(image if image.ndim == 2 else image[..., :3])
    return frames.direct(VideoFrame.from_ndarray(image, pixel_format))


def image_of(frame: VideoFrame) -> Samples:
    name = _pixel_format(frame.format.name.startswith("gray"), frames.bit_depth(frame.format) > 8)
    source = for_scaler(frame)
    manner = _EXACT if name == "bgr24" else Interpolation.BILINEAR
    image = source.reformat(format=name, dst_color_range=ColorRange.JPEG, interpolation=manner)
    return image.to_ndarray()


def _pixel_format(is_grey: bool, is_deep: bool) -> str:
    if is_grey:
        return "gray16le" if is_deep else "gray"
    return "bgr48le" if is_deep else "bgr24"
