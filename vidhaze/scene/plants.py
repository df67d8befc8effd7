"""Paint the textures of trees and hedges, leaf by leaf."""

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .lighting import Lighting
from .texture import Canvas, Colour, scaled

_BARK = (58, 46, 34)
_LEAF = np.array([[-1, 0], [-0.2, 0.62], [1, 0], [-0.2, -0.62]]) @ [1, 1j] * 0.075


def paint_tree(rng: Generator, height: float, leaf: Colour, light: Lighting) -> Canvas:
    tree = Canvas(0.7 * height, height, 72)
    middle, crown = tree.width / 2, np.array([0.27 * height, 0.29 * height])
    directions = rng.normal(size=(120, 3))
    boughs = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    boughs *= rng.uniform(0.55, 1, (len(boughs), 1))
    boughs = boughs[np.argsort(boughs[:, 2])]
    centres = boughs[:, :2] * crown + (middle, 0.63 * height)

    fork = (middle + rng.uniform(-0.1, 0.1), 0.28 * height)
    for x, y in centres[::6]:
        tree.line([fork, ((x + 2 * middle) / 3, (y + fork[1]) / 2), (x, y)], 0.08, _BARK)
    for left, gain in ((-0.22, 1.3), (-0.08, 0.9), (0.08, 0.5)):
        top = [(fork[0] + 0.15, fork[1] + 0.3), (fork[0] + left * 0.7, fork[1] + 0.3)]
        tree.polygon([(middle + left, 0), (middle + 0.22, 0), *top], scaled(_BARK, gain))
    tree.weather(rng, 0.08, 0.22)

    for centre, (x, y, z) in zip(centres, boughs, strict=True):
        offsets = rng.normal(size=(190, 2)).clip(-2, 2)
        # Leaves are brighter towards the top left, both of their bough and of the entire crown.
        tones = 0.68 + 0.2 * (y + z - x / 2) + offsets @ (-0.07, 0.2)
        _leaves(rng, tree, centre + offsets * (0.033 * height, 0.024 * height), tones, leaf)
    tree.tint(light.lit)
    return tree


def paint_hedge(rng: Generator, length: float, gain: Colour) -> Canvas:
    hedge = Canvas(length, 1.7, 64)
    hedge.box(0, 0, length, 1.3, (10, 18, 7))
    points = rng.uniform((0, 0.1), (length, 1.4), (int(450 * length), 2))
    points[:, 1] *= 1 + 0.06 * np.sin(points[:, 0] * 2.3) + rng.normal(0, 0.03, len(points))
    _leaves(rng, hedge, points, 0.25 + 0.5 * points[:, 1], (66, 104, 34))
    hedge.weather(rng, 0.5, 0.18, 2)
    hedge.tint(gain)
    return hedge


def _leaves(
    rng: Generator,
    canvas: Canvas,
    points: NDArray[np.float64],
    tones: NDArray[np.float64],
    colour: Colour,
) -> None:
    """Paint a randomly rotated leaf at each point, with `colour` scaled by the leaf's tone.

    The tones are quantized to a few steps, so that each step needs only one drawing call.
    """
    shapes = _LEAF * np.exp(2j * np.pi * rng.random((len(points), 1)))
    outlines = canvas.texels(points[:, None] + np.dstack([shapes.real, shapes.imag]))
    steps = np.rint(7 * (tones + rng.normal(0, 0.12, len(tones)))).clip(1, 11)
    for step in np.unique(steps):
        red, green, blue = scaled(colour, step / 7)
        bgra = blue, green, red * (0.75 + step / 28), 255
        cv2.fillPoly(canvas.pixels, list(outlines[steps == step]), bgra)
