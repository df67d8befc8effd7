"""Downscale frames and still images to fit within `--size`, before they are dehazed."""

import math
from fractions import Fraction

import cv2
from av import VideoFrame
from av.video.reformatter import VideoReformatter

from vidhaze.media import frames
from vidhaze.media.pixels.orientation import Orientation
from vidhaze.media.pixels.scaler import copy_for_scaler
from vidhaze.media.source import SourceInfo
from vidhaze.picture import Samples
from vidhaze.settings.declaration import JobSettings

Size = tuple[int, int]


class Downscaler:
    """A `Downscaler` reduces video frames so that the output fits within the `size` setting.

    It keeps the pixel aspect ratio and the rotation, so the source's `SourceInfo` stays valid.
    """

    def __init__(self, settings: JobSettings) -> None:
        self._settings = settings
        self._reformatter = VideoReformatter()

    def downscale(self, frame: VideoFrame, info: SourceInfo) -> VideoFrame:
        """Return a frame downscaled to fit the `size` setting, or the frame itself if it fits.

        The frame must have a pixel format that `frames.picture_of` can read.
        """
        original = frame.width, frame.height
        is_rotated = Orientation.of(info.display_matrix).swap_axes
        size = _fitted_size(original, self._settings, info.pixel_aspect, is_rotated, multiple=2)
        if size == original:
            return frame
        if frame.format.is_rgb:  # FFmpeg's scaler would convert it to YUV and back.
            small = frames.blank_like(frame, size)
            frames.picture_of(small).planes[0][...] = _resize_by_area(
                frames.picture_of(frame).planes[0], size
            )
            return small
        source = (
            frame if frames.scaler_colorspace(frame) == frame.colorspace else copy_for_scaler(frame)
        )
        small = self._reformatter.reformat(
            source,
            *size,
            src_color_range=source.color_range,
            dst_color_range=source.color_range,
            interpolation="BICUBIC",
            threads=1,
        )
        frames.copy_tags(frame, small)
        return small


def downscale_image(pixels: Samples, settings: JobSettings) -> Samples:
    """Return an image downscaled to fit the `size` setting, or the image itself if it fits."""
    original = pixels.shape[1], pixels.shape[0]
    size = _fitted_size(original, settings)
    return pixels if size == original else _resize_by_area(pixels, size)


def _resize_by_area(pixels: Samples, size: Size) -> Samples:
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)


def _fitted_size(
    size: Size,
    settings: JobSettings,
    pixel_aspect: Fraction | None = None,
    is_rotated: bool = False,
    multiple: int = 1,
) -> Size:
    """Return the width and height at which the displayed view fits `settings.size`.

    Both `size` and the result are sizes as stored. The limit applies after rotation, stretching to
    square pixels, and side-by-side doubling. `is_rotated` means that width and height are swapped
    for display. A reduced side is rounded to a multiple of `multiple`.
    """
    aspect = pixel_aspect or Fraction(1)
    across, down = max(aspect, Fraction(1)), max(1 / aspect, Fraction(1))
    width, height = size[0] * across, size[1] * down
    if is_rotated:
        width, height = height, width
    if not (limit := settings.size_limit(is_portrait=height > width)):
        return size
    if settings.view == "side-by-side":
        across *= 2
    if is_rotated:
        limit = limit[1], limit[0]
    max_size = limit[0] / across, limit[1] / down
    if (scale := min(max_size[0] / size[0], max_size[1] / size[1])) >= 1:
        return size

    def side(axis: int) -> int:
        steps = min(round(size[axis] * scale / multiple), math.floor(max_size[axis] / multiple))
        return min(max(steps, 1) * multiple, size[axis])

    return side(0), side(1)
