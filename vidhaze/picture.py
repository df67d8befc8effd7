"""A picture as planes of samples: what the codecs and the maths have in common."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
"""uint8, uint16 or float32. Rows may be padded, but the samples in a row are adjacent."""


class Matrix(NamedTuple):
    """The shares of red and of blue in luma, which define a YCbCr matrix."""

    red: float
    blue: float

    @functools.cache  # noqa: B019 - there are only a few matrices
    def from_rgb(self) -> NDArray[np.float32]:
        """The 3 x 3 matrix from RGB in 0..1 to Y in 0..1, and Cb and Cr in -0.5..0.5."""
        luma = np.array([self.red, 1 - self.red - self.blue, self.blue])
        cb = ((0, 0, 1) - luma) / (2 - 2 * self.blue)
        cr = ((1, 0, 0) - luma) / (2 - 2 * self.red)
        return np.array([luma, cb, cr], np.float32)

    @functools.cache  # noqa: B019
    def to_rgb(self) -> NDArray[np.float32]:
        """The inverse of `from_rgb`."""
        red, blue = 2 - 2 * self.red, 2 - 2 * self.blue
        green = 1 - self.red - self.blue
        return np.array(
            [[1, 0, red], [1, -blue * self.blue / green, -red * self.red / green], [1, blue, 0]],
            np.float32,
        )


BT601 = Matrix(0.299, 0.114)
BT709 = Matrix(0.2126, 0.0722)
BT2020 = Matrix(0.2627, 0.0593)


class Scale(NamedTuple):
    """How a plane stores a value: sample = zero + span * value, in 0..peak."""

    zero: float
    span: float
    peak: float


@dataclass(frozen=True)
class Coding:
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
        return replace(
            self,
            luma=Scale(luma.zero + 0.15 * luma.span, 0.5 * luma.span, luma.peak),
            chroma=Scale(chroma.zero, 0.5 * chroma.span, chroma.peak),
        )

    @property
    def is_packed(self) -> bool:
        return self.layout in ("bgr", "rgb")

    def channels_to_ycc(self) -> NDArray[np.float32]:
        """`Matrix.from_rgb` for a packed pixel's own order of colours."""
        return self.matrix.from_rgb()[:, :: -1 if self.layout == "bgr" else 1].copy()

    def ycc_to_channels(self) -> NDArray[np.float32]:
        return self.matrix.to_rgb()[:: -1 if self.layout == "bgr" else 1]


@dataclass(frozen=True)
class Picture:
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
