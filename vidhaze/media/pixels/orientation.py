"""Rotate and mirror pixels, for outputs that cannot store the orientation as metadata."""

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
    """An `Orientation` is one of the eight combinations of right-angle rotation and mirroring.

    The axes are swapped first, and the flips are applied afterwards.
    """

    swap_axes: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, display_matrix: DisplayMatrix) -> "Orientation":
        """Return the right-angle orientation that is nearest to an FFmpeg display matrix.

        The matrix (a, b, _, c, d, ...) displays the pixel (x, y) at (ax + cy, bx + dy). None means
        no rotation or mirroring.
        """
        if display_matrix is None:
            return cls()
        a, b, _, c, d, *_ = display_matrix
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    def apply(self, plane: Samples) -> Samples:
        if self.swap_axes:
            plane = cv2.transpose(plane)
        if self.flip_x and self.flip_y:
            plane = cv2.flip(plane, -1)
        elif self.flip_x:
            plane = cv2.flip(plane, 1)
        elif self.flip_y:
            plane = cv2.flip(plane, 0)
        return plane


def apply_rotation(frame: VideoFrame, display_matrix: DisplayMatrix) -> VideoFrame:
    """Rotate and mirror a frame's pixels by its display matrix, as a player would show it.

    The frame itself is returned if nothing changes. It must have a pixel format that
    `frames.picture_of` can read.
    """
    orientation = Orientation.of(display_matrix)
    if not any(orientation):
        return frame
    size = frame.width, frame.height
    if orientation.swap_axes:
        size = size[::-1]
        if frame.format.chroma_width(4) != frame.format.chroma_height(4):
            # Rotated 4:2:2 would be 4:4:0, which hardly any encoder accepts.
            frame = with_full_chroma(frame)
    rotated = frames.blank_like(frame, size)
    for plane, target in zip(*(frames.picture_of(f).planes for f in (frame, rotated)), strict=True):
        target[...] = orientation.apply(plane)
    return rotated


def rotation_losses(display_matrix: DisplayMatrix) -> list[str]:
    """Return a label for the "Dropped" warning if the rotation is not a multiple of 90 degrees.

    Pixels are rotated only by such multiples. If the matrix gives one, the list is empty.
    """
    a, b, *_ = display_matrix or (1, 0)
    is_oblique = 200 * min(abs(a), abs(b)) > max(abs(a), abs(b))
    return ["the exact angle of rotation"] if is_oblique else []


def info_after_rotation(info: SourceInfo) -> SourceInfo:
    """Return `info` as it applies to frames whose pixels have been rotated for display.

    The display matrix is removed, and the pixel aspect ratio is inverted if the axes are swapped.
    """
    aspect = info.pixel_aspect
    if aspect and Orientation.of(info.display_matrix).swap_axes:
        aspect = 1 / aspect
    return dataclasses.replace(info, display_matrix=None, pixel_aspect=aspect)
