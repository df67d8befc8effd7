"""The first pass over the full-size frame: shrink it. All about the haze is estimated on that."""

import math
from typing import Self, cast

import cv2

from vidhaze.kernels.jit import Map, aligned
from vidhaze.kernels.resize.area import Rows, shrink
from vidhaze.kernels.row_bands import in_bands
from vidhaze.picture import Matrix, Picture
from vidhaze.settings.compound import WorkingSize


def working_shape(size: tuple[int, int], wanted: WorkingSize) -> tuple[int, int]:
    """The height and width at which a frame of this width and height is examined."""
    width, height = size
    if isinstance(wanted, str):
        return height, width
    if isinstance(wanted, tuple):
        short, long = sorted(wanted)
        return (long, short) if height > width else (short, long)
    factor = math.sqrt(wanted / (width * height))
    return max(round(height * factor), 1), max(round(width * factor), 1)


class WorkingFrame:
    """One buffer, filled anew for each frame of a stream."""

    def __init__(self, shape: tuple[int, int], full_size: tuple[int, int], matrix: Matrix) -> None:
        self.shape = shape
        """Height and width."""
        self.full_size = full_size
        """Width and height of the frame that it stands for."""
        self.matrix = matrix
        self.ycc: Map = aligned((3, *shape))
        """Y in 0..1, and Cb and Cr in -0.5..0.5."""
        self.planes: tuple[Map, Map, Map] = self.ycc[0], self.ycc[1], self.ycc[2]
        self.luma = self.planes[0]
        self.flat: Map = self.ycc.reshape(3, -1)
        self._unread: tuple[Picture, int] | None = None

    def read(self, source: Picture, bands: int = 1, only: Rows | None = None) -> None:
        """Shrink `source` into it. With `only`, the other rows wait until `whole` is called."""
        self._unread = None if only is None else (source, bands)
        if only is None and bands > 1:
            in_bands(lambda band: shrink(source, self.ycc, band.rows(self.shape[0])), bands)
        else:
            shrink(source, self.ycc, only)

    def whole(self) -> Self:
        if self._unread:
            self.read(*self._unread)
        return self

    def release(self) -> None:
        """The source's memory is the caller's again. Unread rows stay an earlier frame's."""
        self._unread = None

    def resized(self, shape: tuple[int, int]) -> "WorkingFrame":
        other = WorkingFrame(shape, self.full_size, self.matrix)
        for plane, target in zip(self.ycc, other.ycc, strict=True):
            cv2.resize(plane, shape[::-1], target, interpolation=cv2.INTER_AREA)
        return other

    def rgb(self) -> Map:
        """A new array of height x width x 3, in 0..1."""
        return cast(Map, cv2.transform(cv2.merge(list(self.ycc)), self.matrix.to_rgb()))
