"""Convert between video frames and NumPy images in OpenCV's grey or BGR layout."""

import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Interpolation

from vidhaze.media import frames
from vidhaze.media.pixels.scaler import copy_for_scaler
from vidhaze.picture import Samples

_ACCURATE_FLAGS = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
"""These scaler flags avoid FFmpeg's fast path to 8-bit BGR, which is two levels too dark.

They must not be used for 16-bit output, where they give wrong results.
"""


def frame_of(image: Samples) -> VideoFrame:
    """Convert a grey, BGR or BGRA image to a video frame that `frames.picture_of` can read.

    Alpha is dropped. Floats in 0..1 become 16-bit samples, and 16-bit colour becomes YUV 4:4:4.
    """
    if image.dtype.kind == "f":
        image = np.rint(np.nan_to_num(image).clip(0, 1) * 65535).astype(np.uint16)
    pixel_format = _pixel_format(image.ndim == 2, image.dtype != np.uint8)
    image = np.ascontiguousarray(image if image.ndim == 2 else image[..., :3])
    return frames.to_supported_format(VideoFrame.from_ndarray(image, pixel_format))


def image_of(frame: VideoFrame) -> Samples:
    """Convert a frame to a full-range grey or BGR array: uint8, or uint16 for more than 8 bits."""
    name = _pixel_format(frame.format.name.startswith("gray"), frames.bit_depth(frame.format) > 8)
    source = copy_for_scaler(frame)
    flags = _ACCURATE_FLAGS if name == "bgr24" else Interpolation.BILINEAR
    image = source.reformat(format=name, dst_color_range=ColorRange.JPEG, interpolation=flags)
    return image.to_ndarray()


def _pixel_format(is_grey: bool, is_deep: bool) -> str:
    if is_grey:
        return "gray16le" if is_deep else "gray"
    return "bgr48le" if is_deep else "bgr24"
