"""Downscale each frame to the working size, at which all haze estimates are made."""

import math
from typing import Self, cast

import cv2

from vidhaze.kernels.jit import Map, aligned
from vidhaze.kernels.resize.area import Rows, downscale
from vidhaze.kernels.row_bands import in_bands
from vidhaze.picture import Matrix, Picture
from vidhaze.settings.compound import WorkingSize


def working_shape(size: tuple[int, int], wanted: WorkingSize) -> tuple[int, int]:
    """Return the (height, width) at which to estimate haze in a frame of (width, height) `size`.

    `wanted` is "full", a pixel count that keeps the aspect ratio, or two side lengths, which are
    swapped if necessary to match a portrait or landscape frame.
    """
    width, height = size
    if isinstance(wanted, str):
        return height, width
    if isinstance(wanted, tuple):
        short, long = sorted(wanted)
        return (long, short) if height > width else (short, long)
    factor = math.sqrt(wanted / (width * height))
    return max(round(height * factor), 1), max(round(width * factor), 1)


class WorkingFrame:
    """A `WorkingFrame` is a reusable buffer that holds a downscaled frame as float YCbCr planes."""

    def __init__(self, shape: tuple[int, int], full_size: tuple[int, int], matrix: Matrix) -> None:
        self.shape = shape
        """The downscaled frame has this height and width, in pixels."""
        self.full_size = full_size
        """The original frame has this width and height, in pixels."""
        self.matrix = matrix
        self.ycc: Map = aligned((3, *shape))
        """This 3 x height x width array holds Y in 0..1, and Cb and Cr in -0.5..0.5."""
        self.planes: tuple[Map, Map, Map] = self.ycc[0], self.ycc[1], self.ycc[2]
        self.luma = self.planes[0]
        self.flat: Map = self.ycc.reshape(3, -1)
        self._pending: tuple[Picture, int] | None = None

    def read(self, source: Picture, bands: int = 1, only: Rows | None = None) -> None:
        """Downscale `source` into this buffer by area averaging, in `bands` parallel row bands.

        If `only` lists rows of this buffer, the others are not computed until `complete` is called.
        """
        self._pending = None if only is None else (source, bands)
        if only is None and bands > 1:
            in_bands(lambda band: downscale(source, self.ycc, band.rows(self.shape[0])), bands)
        else:
            downscale(source, self.ycc, only)

    def complete(self) -> Self:
        """Downscale any rows that a partial `read` skipped, and return this frame."""
        if self._pending:
            self.read(*self._pending)
        return self

    def release(self) -> None:
        """Drop the reference to the source frame, so that the caller can free or reuse its memory.

        Rows that a partial `read` skipped keep the values of an earlier frame.
        """
        self._pending = None

    def resized(self, shape: tuple[int, int]) -> "WorkingFrame":
        """Return a copy of this frame, resized to (height, width) `shape` by area averaging."""
        other = WorkingFrame(shape, self.full_size, self.matrix)
        for plane, target in zip(self.ycc, other.ycc, strict=True):
            cv2.resize(plane, shape[::-1], target, interpolation=cv2.INTER_AREA)
        return other

    def rgb(self) -> Map:
        """Return the frame as a new height x width x 3 array of RGB values in 0..1."""
        return cast(Map, cv2.transform(cv2.merge(list(self.ycc)), self.matrix.to_rgb()))
