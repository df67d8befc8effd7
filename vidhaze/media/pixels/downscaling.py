"""Frames and stills brought within `--size`, before they are dehazed."""

import math
from fractions import Fraction

import cv2
from av import VideoFrame
from av.video.reformatter import VideoReformatter

from vidhaze.media import frames
from vidhaze.media.pixels.orientation import Orientation
from vidhaze.media.pixels.scaler import for_scaler
from vidhaze.media.source import SourceInfo
from vidhaze.picture import Samples
from vidhaze.settings.declaration import JobSettings

Size = tuple[int, int]


class Downscaler:
    """The shape of the pixels and the rotation stay, so a source's `info` still holds."""

    def __init__(self, settings: JobSettings) -> None:
        self._settings = settings
        self._reformatter = VideoReformatter()

    def shrink(self, frame: VideoFrame, info: SourceInfo) -> VideoFrame:
        """Of a `direct` frame. That is the frame itself if it fits."""
        whole = frame.width, frame.height
        is_turned = Orientation.of(info.display_matrix).swap_axes
        size = _fitted(whole, self._settings, info.pixel_aspect, is_turned, multiple=2)
        if size == whole:
            return frame
        if frame.format.is_rgb:  # the scaler would take it through YUV
            small = frames.blank_like(frame, size)
            frames.picture_of(small).planes[0][...] = _area(
                frames.picture_of(frame).planes[0], size
            )
            return small
        source = frame if frames.scalable_matrix(frame) == frame.colorspace else for_scaler(frame)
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


def shrink_still(pixels: Samples, settings: JobSettings) -> Samples:
    whole = pixels.shape[1], pixels.shape[0]
    size = _fitted(whole, settings)
    return pixels if size == whole else _area(pixels, size)


def _area(pixels: Samples, size: Size) -> Samples:
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)


def _fitted(
    size: Size,
    settings: JobSettings,
    pixel_aspect: Fraction | None = None,
    is_turned: bool = False,
    multiple: int = 1,
) -> Size:
    """The stored size with which the view fits, also once it is stretched to square pixels."""
    aspect = pixel_aspect or Fraction(1)
    across, down = max(aspect, Fraction(1)), max(1 / aspect, Fraction(1))
    order = -1 if is_turned else 1
    width, height = (size[0] * across, size[1] * down)[::order]
    if not (limit := settings.size_limit(is_upright=height > width)):
        return size
    across *= 2 if settings.view == "side-by-side" else 1
    room = limit[::order][0] / across, limit[::order][1] / down
    if (scale := min(room[0] / size[0], room[1] / size[1])) >= 1:
        return size

    def side(axis: int) -> int:
        steps = min(round(size[axis] * scale / multiple), math.floor(room[axis] / multiple))
        return min(max(steps, 1) * multiple, size[axis])

    return side(0), side(1)
