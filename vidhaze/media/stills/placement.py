"""Map positions in an image through rotation, resizing and placement in a side-by-side view."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from vidhaze.media.pixels.orientation import Orientation
from vidhaze.picture import Samples

Size = tuple[int, int]
Pair = tuple[float, float]

_WIDTHS, _HEIGHTS = ("ImageWidth", "PixelXDimension"), ("ImageLength", "PixelYDimension")
_SUBJECTS = ("SubjectArea", "SubjectLocation")
_X_DENSITIES = ("XResolution", "FocalPlaneXResolution")
_Y_DENSITIES = ("YResolution", "FocalPlaneYResolution")
SIZE_FIELDS = _WIDTHS + _HEIGHTS
GEOMETRIC_FIELDS = SIZE_FIELDS + _SUBJECTS + _X_DENSITIES + _Y_DENSITIES
"""`Placement.field` can update these fields, which have the same names in EXIF and XMP."""


def size_of(pixels: Samples) -> Size:
    """Return the width and height of an image."""
    return pixels.shape[1], pixels.shape[0]


class Placement(NamedTuple):
    """A `Placement` maps positions from an input image to the output image.

    The input, of size `before`, is rotated or mirrored by `orientation`, scaled to the size
    `after`, and put at the right edge of an output of size `canvas`. The canvas is wider than
    `after` only in a side-by-side view. All sizes are (width, height) in pixels.
    """

    before: Size
    orientation: Orientation
    after: Size
    canvas: Size

    @property
    def is_rearranged(self) -> bool:
        """Return whether the image is rotated, mirrored, or shifted within a wider output.

        In that case, unlike after resizing alone, even positions that are given as fractions of the
        width and height change.
        """
        return any(self.orientation) or self.after != self.canvas

    @property
    def is_changed(self) -> bool:
        return self.is_rearranged or self.before != self.after

    @property
    def scale(self) -> float:
        return max(self.after) / max(self.before)

    def point(self, x: float, y: float, *, in_pixels: bool = False) -> Pair:
        """Map a position in the input image to the output image.

        Coordinates are fractions of the width and height, or pixels if `in_pixels` is true.
        """
        x, y = self._fractions(x, y, in_pixels)
        x, y = 1 - x if self.orientation.flip_x else x, 1 - y if self.orientation.flip_y else y
        return self._on_canvas(self.canvas[0] / self.after[0] - 1 + x, y, in_pixels)

    def extent(self, width: float, height: float, *, in_pixels: bool = False) -> Pair:
        """Map a rectangle's size from the input image to the output image.

        Both sizes are fractions of the image's width and height, or pixels if `in_pixels` is true.
        """
        return self._on_canvas(*self._fractions(width, height, in_pixels), in_pixels)

    def rectangle(
        self, left: float, top: float, width: float, height: float, *, in_pixels: bool = False
    ) -> tuple[float, float, float, float]:
        """Map a rectangle (left, top, width, height) from the input image to the output image.

        The values are fractions of the image's width and height, or pixels if `in_pixels` is true.
        """
        x, y = self.point(left + width / 2, top + height / 2, in_pixels=in_pixels)
        width, height = self.extent(width, height, in_pixels=in_pixels)
        return x - width / 2, y - height / 2, width, height

    def field(self, name: str, old: Mapping[str, list[float]]) -> list[float]:
        """Return the values that the EXIF or XMP field `name` must have in the output image.

        `name` is one of GEOMETRIC_FIELDS, and `old` holds the input's values by field name. Raise
        ValueError if a value that is needed is missing or invalid.
        """
        if name in SIZE_FIELDS:
            width, height = self.canvas
            return [height if name in _HEIGHTS else width]
        if name not in old:
            raise ValueError("the field is unreadable")
        if name in _SUBJECTS:
            return self._subject(old[name])
        other = name.translate(str.maketrans("XY", "YX")) if self.orientation.swap_axes else name
        (density,) = old.get(other, old[name])
        # The focal plane resolution depends on the pixel count, but the print resolution does not.
        return [density * self.scale if name.startswith("FocalPlane") else density]

    def _subject(self, values: list[float]) -> list[float]:
        """Map an EXIF subject area, in pixels: (x, y), then optionally a diameter or a size."""
        x, y, *size = values
        if not (0 <= x < self.before[0] and 0 <= y < self.before[1]):
            raise ValueError("the subject is outside the image")
        centre = self.point(x + 0.5, y + 0.5, in_pixels=True)
        if len(size) == 2:
            size = list(self.extent(size[0], size[1], in_pixels=True))
        else:
            size = [diameter * self.scale for diameter in size]
        return [*map(math.floor, centre), *map(round, size)]

    def _fractions(self, x: float, y: float, in_pixels: bool) -> Pair:
        if in_pixels:
            x, y = x / self.before[0], y / self.before[1]
        return (y, x) if self.orientation.swap_axes else (x, y)

    def _on_canvas(self, x: float, y: float, in_pixels: bool) -> Pair:
        x, y = x * self.after[0], y * self.after[1]
        return (x, y) if in_pixels else (x / self.canvas[0], y / self.canvas[1])
