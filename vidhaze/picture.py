"""A picture as planes of samples: what the codecs and the maths have in common."""

import functools
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
"""uint8, uint16 or float32. Rows may be padded, but the samples in a row are adjacent."""
Colour = tuple[float, float, float]
"""Plain floats: on three numbers NumPy takes several times as long."""

_UNITS = (1, 0, 0), (0, 1, 0), (0, 0, 1)


class Matrix(NamedTuple):
    """The shares of red and of blue in luma, which define a YCbCr matrix."""

    red: float
    blue: float

    def ycc_of(self, rgb: Colour) -> Colour:
        (red, green, blue), (red_share, blue_share) = rgb, self
        luma = green + red_share * (red - green) + blue_share * (blue - green)
        return luma, (blue - luma) / (2 - 2 * blue_share), (red - luma) / (2 - 2 * red_share)

    def rgb_of(self, ycc: Colour) -> Colour:
        (luma, cb, cr), (red_share, blue_share) = ycc, self
        red, blue = (2 - 2 * red_share) * cr, (2 - 2 * blue_share) * cb
        green = -(red_share * red + blue_share * blue) / (1 - red_share - blue_share)
        return luma + red, luma + green, luma + blue

    @functools.cache  # noqa: B019 - there are only a few matrices
    def from_rgb(self) -> NDArray[np.float32]:
        """The 3 x 3 matrix from RGB in 0..1 to Y in 0..1, and Cb and Cr in -0.5..0.5."""
        return np.array([self.ycc_of(unit) for unit in _UNITS], np.float32).T.copy()

    @functools.cache  # noqa: B019
    def to_rgb(self) -> NDArray[np.float32]:
        """The inverse of `from_rgb`."""
        return np.array([self.rgb_of(unit) for unit in _UNITS], np.float32).T.copy()


BT601 = Matrix(0.299, 0.114)
BT709 = Matrix(0.2126, 0.0722)
BT2020 = Matrix(0.2627, 0.0593)


class Scale(NamedTuple):
    """How a plane stores a value: sample = zero + span * value, in 0..peak."""

    zero: float
    span: float
    peak: float


class Coding(NamedTuple):
    """What the numbers in a picture's planes mean."""

    layout: Literal["yuv", "grey", "bgr", "rgb"]
    luma: Scale
    """Also the scale of red, green and blue."""
    chroma: Scale
    matrix: Matrix = BT601

    @classmethod
    def full(
        cls, layout: Literal["yuv", "grey", "bgr", "rgb"], peak: float, matrix: Matrix = BT601
    ) -> Self:
        """Samples that use all of 0..peak, as in JPEG and in arrays."""
        return cls(layout, Scale(0, peak, peak), Scale((peak + 1) / 2, peak, peak), matrix)

    @classmethod
    def limited(cls, layout: Literal["yuv", "grey"], peak: float, matrix: Matrix = BT601) -> Self:
        """Video levels: 16..235 and 16..240 at 8 bits."""
        step = (peak + 1) / 256
        luma, chroma = Scale(16 * step, 219 * step, peak), Scale(128 * step, 224 * step, peak)
        return cls(layout, luma, chroma, matrix)

    def from_pq(self) -> Self:
        """For PQ video: its part from black to bright as 0..1, which is close to a gamma curve.

        Taken whole, PQ puts deep shadow at 0.15 and paper white at 0.58, and would look like fog.
        """
        luma, chroma = self.luma, self.chroma
        return self._replace(
            luma=Scale(luma.zero + 0.15 * luma.span, 0.5 * luma.span, luma.peak),
            chroma=Scale(chroma.zero, 0.5 * chroma.span, chroma.peak),
        )

    @property
    def is_packed(self) -> bool:
        return self.layout in ("bgr", "rgb")

    @property
    def luma_shares(self) -> Colour:
        """Like the next two, in a packed pixel's own order of colours."""
        red, blue = self.matrix
        return self._ordered((red, 1 - red - blue, blue))

    def channels_of(self, ycc: Colour) -> Colour:
        return self._ordered(self.matrix.rgb_of(ycc))

    def channels_to_ycc(self) -> NDArray[np.float32]:
        return self.matrix.from_rgb()[:, :: -1 if self.layout == "bgr" else 1].copy()

    def _ordered(self, rgb: Colour) -> Colour:
        return rgb[::-1] if self.layout == "bgr" else rgb


class Picture(NamedTuple):
    """Three planes for YUV, one for grey, or one of height x width x 3 for BGR and RGB."""

    planes: tuple[Samples, ...]
    coding: Coding

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.planes[0].shape[1], self.planes[0].shape[0]

    def blank(self) -> "Picture":
        """A picture of the same shape and coding, not yet filled."""
        planes = tuple(np.empty(plane.shape, plane.dtype) for plane in self.planes)
        return Picture(planes, self.coding)

    def copy_to(self, target: "Picture") -> None:
        for plane, copy in zip(self.planes, target.planes, strict=True):
            np.copyto(copy, plane)
