"""Define `Picture`, the planes of samples that codecs and the dehazing engine exchange."""

import functools
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
"""A plane is a uint8, uint16 or float32 array whose rows are contiguous but may be padded."""
Colour = tuple[float, float, float]
"""A colour is three plain floats, because NumPy is several times slower on so few values."""

_UNIT_VECTORS = (1, 0, 0), (0, 1, 0), (0, 0, 1)


class Matrix(NamedTuple):
    """A `Matrix` defines an RGB to YCbCr conversion by the weights of red and blue in luma."""

    red: float
    blue: float

    def ycc_of(self, rgb: Colour) -> Colour:
        """Convert one RGB colour in 0..1 to Y in 0..1, and Cb and Cr in -0.5..0.5."""
        (red, green, blue), (red_weight, blue_weight) = rgb, self
        luma = green + red_weight * (red - green) + blue_weight * (blue - green)
        return luma, (blue - luma) / (2 - 2 * blue_weight), (red - luma) / (2 - 2 * red_weight)

    def rgb_of(self, ycc: Colour) -> Colour:
        """Convert one colour with Y in 0..1, and Cb and Cr in -0.5..0.5, to RGB in 0..1."""
        (luma, cb, cr), (red_weight, blue_weight) = ycc, self
        red, blue = (2 - 2 * red_weight) * cr, (2 - 2 * blue_weight) * cb
        green = -(red_weight * red + blue_weight * blue) / (1 - red_weight - blue_weight)
        return luma + red, luma + green, luma + blue

    @functools.cache  # noqa: B019 - there are only a few matrices
    def from_rgb(self) -> NDArray[np.float32]:
        """Return the 3 x 3 matrix from RGB in 0..1 to Y in 0..1, and Cb and Cr in -0.5..0.5."""
        return np.array([self.ycc_of(unit) for unit in _UNIT_VECTORS], np.float32).T.copy()

    @functools.cache  # noqa: B019
    def to_rgb(self) -> NDArray[np.float32]:
        """Return the 3 x 3 matrix from Y in 0..1, and Cb and Cr in -0.5..0.5, to RGB in 0..1."""
        return np.array([self.rgb_of(unit) for unit in _UNIT_VECTORS], np.float32).T.copy()


BT601 = Matrix(0.299, 0.114)
BT709 = Matrix(0.2126, 0.0722)
BT2020 = Matrix(0.2627, 0.0593)


class Scale(NamedTuple):
    """A `Scale` maps normalized values to stored samples: sample = zero + span * value.

    Samples range from 0 to `peak`. Limited-range 8-bit luma has zero 16, span 219 and peak 255.
    """

    zero: float
    span: float
    peak: float


class Coding(NamedTuple):
    """A `Coding` gives the channel layout, sample ranges and YCbCr matrix of an image."""

    layout: Literal["yuv", "grey", "bgr", "rgb"]
    luma: Scale
    """This scale applies to luma, and also to the red, green and blue of packed pixels."""
    chroma: Scale
    matrix: Matrix = BT601

    @classmethod
    def full(
        cls, layout: Literal["yuv", "grey", "bgr", "rgb"], peak: float, matrix: Matrix = BT601
    ) -> Self:
        """Return a full-range coding, whose samples use all of 0..peak as in JPEG and arrays."""
        return cls(layout, Scale(0, peak, peak), Scale((peak + 1) / 2, peak, peak), matrix)

    @classmethod
    def limited(cls, layout: Literal["yuv", "grey"], peak: float, matrix: Matrix = BT601) -> Self:
        """Return a limited-range coding: 16..235 for luma and 16..240 for chroma at 8 bits."""
        step = (peak + 1) / 256
        luma, chroma = Scale(16 * step, 219 * step, peak), Scale(128 * step, 224 * step, peak)
        return cls(layout, luma, chroma, matrix)

    def from_pq(self) -> Self:
        """Return this coding rescaled for PQ (HDR) video, so that signals 0.15..0.65 read as 0..1.

        That part of the PQ curve is close to a gamma curve. On the full scale, deep shadow is at
        0.15 and paper white at 0.58, so every frame would look like fog.
        """
        luma, chroma = self.luma, self.chroma
        return self._replace(
            luma=Scale(luma.zero + 0.15 * luma.span, 0.5 * luma.span, luma.peak),
            chroma=Scale(chroma.zero, 0.5 * chroma.span, chroma.peak),
        )

    @property
    def is_packed(self) -> bool:
        """Return whether the pixels are interleaved RGB or BGR in a single plane."""
        return self.layout in ("bgr", "rgb")

    @property
    def luma_weights(self) -> Colour:
        """Return each channel's weight in luma, in this coding's channel order (RGB or BGR)."""
        red, blue = self.matrix
        return self._ordered((red, 1 - red - blue, blue))

    def channels_of(self, ycc: Colour) -> Colour:
        """Convert a YCbCr colour to RGB or BGR, whichever channel order this coding has."""
        return self._ordered(self.matrix.rgb_of(ycc))

    def channels_to_ycc(self) -> NDArray[np.float32]:
        """Return the 3 x 3 matrix from this coding's channel order (RGB or BGR) to YCbCr."""
        return self.matrix.from_rgb()[:, :: -1 if self.layout == "bgr" else 1].copy()

    def _ordered(self, rgb: Colour) -> Colour:
        return rgb[::-1] if self.layout == "bgr" else rgb


class Picture(NamedTuple):
    """A `Picture` holds the sample planes of one image, and the coding that interprets them.

    YUV has three planes and grey has one. BGR and RGB have one plane of height x width x 3.
    """

    planes: tuple[Samples, ...]
    coding: Coding

    @property
    def size(self) -> tuple[int, int]:
        """Return the width and the height, in pixels."""
        return self.planes[0].shape[1], self.planes[0].shape[0]

    def blank(self) -> "Picture":
        """Return a new `Picture` of the same shape and coding, with uninitialized samples."""
        planes = tuple(np.empty(plane.shape, plane.dtype) for plane in self.planes)
        return Picture(planes, self.coding)

    def copy_to(self, target: "Picture") -> None:
        for plane, copy in zip(self.planes, target.planes, strict=True):
            np.copyto(copy, plane)
