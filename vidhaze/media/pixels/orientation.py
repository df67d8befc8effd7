"""Rotation and mirroring done on the pixels, for whatever cannot carry them as a tag."""

import dataclasses
from typing import NamedTuple

import cv2
from av import VideoFrame

from vidhaze.media import frames
from vidhaze.media.pixels.scaler import with_full_chroma
from vidhaze.media.source import SourceInfo
from vidhaze.picture import Samples

DisplayMatrix = tuple[int, ...] | None


class Orientation(NamedTuple):
    """One of the eight orientations: swap the axes first, and then flip."""

    swap_axes: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, display_matrix: DisplayMatrix) -> "Orientation":
        """The nearest to the matrix, which shows the pixel (x, y) at (ax + cy, bx + dy)."""
        if display_matrix is None:
            return cls()
        a, b, _, c, d, *_ = display_matrix
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    def apply(self, plane: Samples) -> Samples:
        if self.swap_axes:
            plane = cv2.transpose(plane)
        if self.flip_x or self.flip_y:
            plane = cv2.flip(plane, -1 if self.flip_x and self.flip_y else int(self.flip_x))
        return plane


def upright(frame: VideoFrame, display_matrix: DisplayMatrix) -> VideoFrame:
    """A `direct` frame as a player shows it. That is the frame itself if it needs no turn."""
    orientation = Orientation.of(display_matrix)
    if not any(orientation):
        return frame
    size = frame.width, frame.height
    if orientation.swap_axes:
        size = size[::-1]
        if frame.format.chroma_width(4) != frame.format.chroma_height(4):
            # 4:2:2 on its side is a format that hardly any encoder takes.
            frame = with_full_chroma(frame)
    turned = frames.blank_like(frame, size)
    for plane, target in zip(*(frames.picture_of(f).planes for f in (frame, turned)), strict=True):
        target[...] = orientation.apply(plane)
    return turned


def lost_in_turning(display_matrix: DisplayMatrix) -> list[str]:
    """Pixels are turned by right angles only."""
    a, b, *_ = display_matrix or (1, 0)
    return ["the exact angle of rotation"] * (200 * min(abs(a), abs(b)) > max(abs(a), abs(b)))


def upright_info(info: SourceInfo) -> SourceInfo:
    """What describes the frames once `upright` has turned them."""
    aspect = info.pixel_aspect
    if aspect and Orientation.of(info.display_matrix).swap_axes:
        aspect = 1 / aspect
    return dataclasses.replace(info, display_matrix=None, pixel_aspect=aspect)
