"""Expose PyAV video frames as `Picture` objects, without a copy where the pixel format allows.

A decoded frame is shared with its decoder, and a processed frame is shared among the outputs, so
neither may be modified. PyAV's `reformat` and `encode` change the tags of the frame that they are
given, so pass them the result of `copy`.
"""

import functools
import re
from typing import Any, Literal

import numpy as np
from av import VideoFormat, VideoFrame
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange

from vidhaze.picture import BT601, BT709, BT2020, Coding, Matrix, Picture, Samples

__all__ = ["VideoFrame"]

COLOUR_TAGS = ("colorspace", "color_range", "color_primaries", "color_trc")
HDR_TRANSFERS = (16, 18)
"""These are FFmpeg's AVColorTransferCharacteristic values for PQ and HLG."""

_PQ = 16  # This is FFmpeg's AVCOL_TRC_SMPTE2084.
_SUPPORTED_FORMAT = re.compile(r"(yuvj?4\d\dp|gray)(\d+le)?|bgr24|rgb24")
_MATRICES = {1: BT709, 4: Matrix(0.30, 0.11), 7: Matrix(0.212, 0.087), 9: BT2020, 10: BT2020}
"""This maps FFmpeg's AVColorSpace values to YCbCr matrices.

Every other value, including "unspecified", is converted as BT.601.
"""
_SWSCALE_MATRICES = (1, 4, 5, 6, 7, 9)
"""FFmpeg's scaler accepts these AVColorSpace values. Cameras write others by mistake."""
_UNTAGGED, _BT2020 = 2, 9


def bit_depth(pixel_format: VideoFormat) -> int:
    return max(component.bits for component in pixel_format.components)


def chroma_steps(pixel_format: VideoFormat) -> tuple[int, int]:
    """Return the horizontal and vertical chroma subsampling factors, such as (2, 2) for 4:2:0."""
    return 4 // pixel_format.chroma_width(4), 4 // pixel_format.chroma_height(4)


def is_full_range(frame: VideoFrame) -> bool:
    """Return whether a frame's samples are full range rather than limited (video) range.

    RGB and yuvj formats are always full range. Without a range tag, grey is full and YUV limited.
    """
    name = frame.format.name
    if name.startswith("yuvj") or _is_rgb(frame.format):
        return True
    if name.startswith("gray"):
        return frame.color_range != ColorRange.MPEG
    return frame.color_range == ColorRange.JPEG


def range_of(frame: VideoFrame) -> ColorRange:
    return ColorRange.JPEG if is_full_range(frame) else ColorRange.MPEG


def matrix_of(frame: VideoFrame) -> Matrix:
    """Return a frame's YCbCr matrix, which is BT.601 for RGB and for a missing or unknown tag."""
    return BT601 if _is_rgb(frame.format) else _MATRICES.get(frame.colorspace, BT601)


def scaler_colorspace(frame: VideoFrame) -> int:
    """Return a `colorspace` tag that FFmpeg's scaler accepts and that keeps the frame's matrix."""
    if frame.format.is_rgb or frame.colorspace in _SWSCALE_MATRICES:
        return frame.colorspace
    return _BT2020 if matrix_of(frame) == BT2020 else _UNTAGGED


def to_supported_format(frame: VideoFrame) -> VideoFrame:
    """Return the frame in a pixel format whose planes `picture_of` can view as NumPy arrays.

    These formats are planar YUV and grey of up to 16 bits, bgr24 and rgb24. A frame in one of them
    is returned unchanged, unless its rows are stored bottom-up. Any other frame is converted to the
    nearest of them, and loses its alpha channel.
    """
    if frame.planes[0].line_size < 0:  # The rows are stored bottom-up, in all planes.
        frame = copy(frame)
    pixel_format = frame.format
    if _is_supported(pixel_format.name):
        return frame
    is_deep = bit_depth(pixel_format) > 8
    if _is_rgb(pixel_format) and not is_deep:
        return frame.reformat(format="bgr24")
    subsampling = "444"
    if pixel_format.chroma_width(2) == 1:
        subsampling = "420" if pixel_format.chroma_height(2) == 1 else "422"
    depth = {8: "", 10: "10le", 12: "12le"}.get(max(bit_depth(pixel_format), 8), "16le")
    return convert(frame, f"yuv{subsampling}p{depth}")


def convert(frame: VideoFrame, name: str, size: tuple[int, int] | None = None) -> VideoFrame:
    """Convert a frame to the YUV pixel format `name`, and optionally to a new width and height.

    A YUV frame keeps its matrix and range. An RGB frame becomes limited-range BT.601.
    """
    width, height = size or (frame.width, frame.height)
    if _is_rgb(frame.format):
        return frame.reformat(
            width, height, name, dst_colorspace="ITU601", dst_color_range=ColorRange.MPEG
        )
    colour_range, tag = range_of(frame), frame.colorspace
    if scaler_colorspace(frame) != tag:
        frame = copy(frame)
        frame.colorspace = scaler_colorspace(frame)
    result = frame.reformat(
        width, height, name, src_color_range=colour_range, dst_color_range=colour_range
    )
    result.colorspace = tag
    return result


def restore(frame: VideoFrame, original: VideoFrame) -> VideoFrame:
    """Convert a processed frame back to the pixel format of the `original` frame.

    The result gets the alpha channel, timestamp and colour tags of `original`. If `original` has a
    palette, the result is bgr24 without alpha.
    """
    name = "bgr24" if original.format.has_palette else original.format.name
    frame.colorspace = scaler_colorspace(frame)
    restored = frame.reformat(
        format=name, src_color_range=frame.color_range, dst_color_range=range_of(original)
    )
    copy_tags(original, restored)
    for component in original.format.components:
        if component.is_alpha and not original.format.has_palette:
            source, target = (_byte_rows(f.planes[component.plane]) for f in (original, restored))
            if original.format.is_planar:
                _copy_rows(source, target)
            else:
                size, pixel = component.bits // 8, original.format.padded_bits_per_pixel // 8
                first = 0 if name.startswith("a") else pixel - size
                for byte in range(first, first + size):
                    _copy_rows(source[:, byte::pixel], target[:, byte::pixel])
    return restored


def picture_of(frame: VideoFrame) -> Picture:
    """Return a `Picture` whose planes are NumPy views of the frame's memory, with no copy.

    The frame must be planar YUV, grey, bgr24 or rgb24. `to_supported_format` converts others.
    """
    name = frame.format.name
    if name in ("bgr24", "rgb24"):
        packed = _byte_rows(frame.planes[0])[:, : 3 * frame.width].reshape(frame.height, -1, 3)
        return Picture((packed,), Coding.full("bgr" if name == "bgr24" else "rgb", 255))
    coding = _coding(name, is_full_range(frame), matrix_of(frame), frame.color_trc == _PQ)
    dtype = np.dtype(np.uint8 if coding.luma.peak == 255 else np.uint16)
    return Picture(tuple([_sample_view(plane, dtype) for plane in frame.planes]), coding)


@functools.cache
def _coding(name: str, is_full: bool, matrix: Matrix, is_pq: bool) -> Coding:
    layout: Literal["yuv", "grey"] = "grey" if name.startswith("gray") else "yuv"
    peak = 2 ** bit_depth(VideoFormat(name)) - 1
    coding = (Coding.full if is_full else Coding.limited)(layout, peak, matrix)
    return coding.from_pq() if is_pq else coding


def blank_like(frame: VideoFrame, size: tuple[int, int] | None = None) -> VideoFrame:
    """Allocate a frame with the same format, timestamp and colour tags, and uninitialized pixels.

    `size` is the width and height, and defaults to the size of `frame`.
    """
    width, height = size or (frame.width, frame.height)
    blank = VideoFrame(width, height, frame.format.name)
    copy_tags(frame, blank)
    return blank


def copy(frame: VideoFrame) -> VideoFrame:
    """Return a copy of a frame, in any pixel format, that shares no memory with the original."""
    result = blank_like(frame)
    for plane, target in zip(frame.planes, result.planes, strict=True):
        _copy_rows(_byte_rows(plane), _byte_rows(target))
    return result


@functools.cache
def _is_supported(name: str) -> bool:
    return bool(_SUPPORTED_FORMAT.fullmatch(name)) and bit_depth(VideoFormat(name)) <= 16


def _is_rgb(pixel_format: VideoFormat) -> bool:
    return pixel_format.is_rgb or pixel_format.has_palette


def _sample_view(plane: VideoPlane, dtype: np.dtype[Any]) -> Samples:
    shape, strides = (plane.height, plane.width), (plane.line_size, dtype.itemsize)
    return np.ndarray(shape, dtype, plane, 0, strides)  # type: ignore[arg-type]


def _byte_rows(plane: VideoPlane) -> Samples:
    """Return a 2-D byte view of a plane, with the top row first and the row padding included."""
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
    return rows[::-1] if plane.line_size < 0 else rows


def _copy_rows(source: Samples, target: Samples) -> None:
    length = min(source.shape[1], target.shape[1])  # The row padding may differ.
    target[:, :length] = source[:, :length]


def copy_tags(source: VideoFrame, target: VideoFrame) -> None:
    """Copy the colour tags, timestamp, duration and time base from one frame to another."""
    for tag in (*COLOUR_TAGS, "pts", "duration"):
        setattr(target, tag, getattr(source, tag))
    if time_base := source.time_base:
        target.time_base = time_base
