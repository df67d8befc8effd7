"""Provide mipmapped textures, and a canvas for painting them with coordinates in metres."""

import math
from collections.abc import Sequence

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

Colour = tuple[float, float, float]
"""A `Colour` is (red, green, blue), either as levels in 0..255 or as gains."""
Point = tuple[float, float]

_SUBPIXEL_BITS = 4
_MAX_FOOTPRINT = 1.25
"""The mipmap level is chosen so that a screen pixel covers at most this many texels per axis.

A higher limit gives sharper textures, but they shimmer.
"""


class Texture:
    """A `Texture` holds a premultiplied BGRA image and its mipmap levels.

    Width and height are halved independently, so that surfaces seen at an angle stay sharp.
    """

    def __init__(self, pixels: MatLike) -> None:
        self.height, self.width = pixels.shape[:2]
        self._levels = {(0, 0): pixels}

    def filtered(self, across: float, up: float) -> MatLike:
        """Return the mipmap level that suits the area that one screen pixel covers.

        `across` and `up` give that area as fractions of the texture's width and height.
        """
        return self._level(_halvings(across, self.width), _halvings(up, self.height))

    def _level(self, across: int, up: int) -> MatLike:
        if (across, up) not in self._levels:
            finer = self._level(across - 1, up) if across > up else self._level(across, up - 1)
            size = math.ceil(self.width / 2**across), math.ceil(self.height / 2**up)
            self._levels[across, up] = cv2.resize(finer, size, interpolation=cv2.INTER_AREA)
        return self._levels[across, up]


def _halvings(fraction: float, texels: int) -> int:
    return math.ceil(math.log2(max(min(fraction, 1) * texels / _MAX_FOOTPRINT, 1)))


def noise(rng: Generator, size: tuple[int, int], cell: float, octaves: int = 1) -> MatLike:
    """Return smooth 2-D noise of `size` (width, height), with a standard deviation of about 1.

    Its largest features are `cell` pixels wide. Each further octave adds features of half the size.
    """
    total: MatLike = np.zeros((1, 1), np.float32)
    for octave in range(octaves):
        width, height = (math.ceil(side * 2**octave / cell) + 1 for side in size)
        total = cv2.resize(total, (width, height), interpolation=cv2.INTER_CUBIC)
        total = cv2.scaleAdd(rng.standard_normal((height, width), np.float32), 0.6**octave, total)
    return cv2.resize(total, size, interpolation=cv2.INTER_CUBIC)


def scaled(colour: Colour, gain: float) -> Colour:
    return colour[0] * gain, colour[1] * gain, colour[2] * gain


class Canvas:
    """A `Canvas` is an initially transparent BGRA image for painting a texture.

    Coordinates are in metres from its bottom left corner, with y pointing up.
    """

    def __init__(self, width: float, height: float, texels_per_metre: float) -> None:
        self.width, self.height, self.density = width, height, texels_per_metre
        self.size = round(width * texels_per_metre), round(height * texels_per_metre)
        self.pixels: MatLike = np.zeros((self.size[1], self.size[0], 4), np.uint8)

    def texels(self, points: ArrayLike, bits: int = 0) -> NDArray[np.int32]:
        """Convert (x, y) points in metres to (column, row) with `bits` fractional bits."""
        exact = np.multiply(points, (self.density, -self.density)) + np.array([0, self.size[1]])
        return np.asarray(np.rint(exact * 2**bits), np.int32)

    def fill(self, colour: Colour) -> None:
        self.box(0, 0, self.width, self.height, colour)

    def box(self, x: float, y: float, width: float, height: float, colour: Colour) -> None:
        corners = [
            (round(px * self.density), self.size[1] - round(py * self.density))
            for px, py in ((x, y), (x + width, y + height))
        ]
        cv2.rectangle(self.pixels, corners[0], corners[1], _opaque(colour), cv2.FILLED)

    def polygon(self, points: Sequence[Point], colour: Colour) -> None:
        outline = self.texels(points, _SUBPIXEL_BITS)
        cv2.fillPoly(self.pixels, [outline], _opaque(colour), cv2.LINE_AA, _SUBPIXEL_BITS)

    def disc(self, x: float, y: float, radius: float, colour: Colour, squash: float = 1) -> None:
        """Paint a filled circle, or an ellipse whose height is `squash` times its width."""
        turn = np.linspace(0, 2 * np.pi, 40)
        rim = zip(x + radius * np.cos(turn), y + squash * radius * np.sin(turn), strict=True)
        self.polygon(list(rim), colour)

    def line(self, points: Sequence[Point], width: float, colour: Colour) -> None:
        path, thickness = self.texels(points, _SUBPIXEL_BITS), max(round(width * self.density), 1)
        cv2.polylines(
            self.pixels, [path], False, _opaque(colour), thickness, cv2.LINE_AA, _SUBPIXEL_BITS
        )

    def text(
        self, words: str, x: float, y: float, width: float, height: float, ink: Colour
    ) -> None:
        """Paint `words`, stretched to fill the box whose bottom left corner is (x, y)."""
        mask = np.zeros((80, 60 * len(words)), np.uint8)
        cv2.putText(mask, words, (8, 60), cv2.FONT_HERSHEY_DUPLEX, 2, (255,), 4, cv2.LINE_AA)
        column, row, columns, rows = cv2.boundingRect(mask)
        (left, bottom), (right, top) = self.texels([(x, y), (x + width, y + height)])
        glyphs = mask[row : row + rows, column : column + columns]
        cover = cv2.resize(glyphs, (right - left, bottom - top), interpolation=cv2.INTER_AREA)
        under = self.pixels[top:bottom, left:right]
        under[:] = under + cover[..., None] / 255 * (np.array(_opaque(ink)) - under)

    def shade(self, gain: ArrayLike) -> None:
        """Multiply the colours by a 2-D array of brightness gains, stretched over the canvas."""
        levels = np.clip(np.asarray(gain, np.float32) * 128, 0, 255).astype(np.uint8)
        grey = cv2.resize(levels, self.size)
        gains = cv2.merge([grey, grey, grey, np.full_like(grey, 128)])
        cv2.multiply(self.pixels, gains, self.pixels, 1 / 128)

    def weather(self, rng: Generator, cell: float, amount: float, octaves: int = 1) -> None:
        """Add random brightness stains that are up to `cell` metres wide.

        `amount` is the approximate standard deviation of the brightness gain.
        """
        self.shade(1 + amount * noise(rng, self.size, cell * self.density, octaves))

    def tint(self, light: Colour) -> None:
        self.pixels = cv2.transform(self.pixels, np.diag([*light[::-1], 1.0]))

    def glow(self, x: float, y: float, radius: float, colour: Colour) -> None:
        """Add a halo of light around (x, y) that fades out at `radius` metres.

        The halo adds no opacity, so it does not change the depth of what lies behind it.
        """
        columns = np.linspace(-x, self.width - x, self.size[0], dtype=np.float32)
        rows = np.linspace(self.height - y, -y, self.size[1], dtype=np.float32)
        falloff = np.maximum(1 - np.hypot(columns, rows[:, None]) / radius, 0) ** 3
        halo = cv2.merge([falloff * level for level in (*colour[::-1], 0)])
        self.pixels = cv2.add(self.pixels, cv2.convertScaleAbs(halo))

    def texture(self) -> Texture:
        return Texture(self.pixels)


def _opaque(colour: Colour) -> tuple[float, float, float, float]:
    return colour[2], colour[1], colour[0], 255
