"""The matting Laplacian L (He, Sun and Tang 2011, equation 16), and solving with it.

x'Lx is how far x is from being affine in the colours, in every 3 x 3 window. A pixel is tied only
to those within two steps, L is symmetric, and its rows sum to zero. So twelve weights a pixel hold
all of it, and (Lx)[i] is the sum of weight * (x[i] - x[j]), which float32 can do accurately.
"""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, aligned, inlined, kernel
from vidhaze.kernels.simd import LANES, broadcast, load_padded, reduce_sum, store_padded

EPSILON = 1e-7
"""He et al. give none. This is the usual one in closed-form matting."""
TOLERANCE = 1e-2
"""Of the residual over the data weight. The error left is well under one level of 255."""
_HEAVY = 0.01
"""Beyond this weight the error is local, and a few pixels could hide it in the mean."""
_MOST_STEPS = 20_000
_TIES = 12


class Laplacian(NamedTuple):
    """Over the pixels in reading order, with `margin` idle places before and after them."""

    weights: Map
    """weights[k, i] ties place i to place i + offsets[k]."""
    offsets: NDArray[np.int64]
    margin: int


def matting_laplacian(rgb: Map) -> Laplacian:
    """For a picture of height x width x 3, in 0..1."""
    height, width, _ = rgb.shape
    later = [down * width + across for down in range(3) for across in range(-2, 3)][-_TIES:]
    margin, pixels = (count + -count % LANES for count in (later[-1], height * width))
    laplacian = Laplacian(aligned((_TIES, pixels + 2 * margin)), np.array(later), margin)
    _weigh(rgb, laplacian.weights, margin, np.empty((3, 12)))
    return laplacian


def solve(laplacian: Laplacian, rough: Map, weight: float) -> Map:
    """The x of (L + weight) x = weight * rough, by conjugate gradients (equation 17).

    The preconditioner is the diagonal. It takes more steps than an incomplete factorisation,
    but each is vector code from end to end.
    """
    vectors = aligned((5, laplacian.weights.shape[1]))
    solution, residual, direction, product, scale = (vectors[i : i + 1] for i in range(5))
    pixels = np.s_[0, laplacian.margin : laplacian.margin + rough.size]
    solution[pixels] = rough.ravel()
    scale[0] = 1 / (_diagonal(laplacian) + weight)
    _multiply(laplacian, 0.0, solution, product)
    residual -= product
    # Most of an error is smooth, where L is near 0 and the residual is `weight` times the error.
    enough = (min(weight, _HEAVY) * TOLERANCE) ** 2 * rough.size
    agreement, left = _advance(0.0, direction, product, scale, solution, residual)
    kept = 0.0
    for _ in range(_MOST_STEPS):
        if left <= enough:
            break
        _turn(kept, residual, scale, direction)
        length = agreement / _multiply(laplacian, weight, direction, product)
        before = agreement
        agreement, left = _advance(length, direction, product, scale, solution, residual)
        kept = agreement / before
    else:
        logging.getLogger(__name__).warning("Soft matting did not settle. Raise matting_lambda.")
    return solution[pixels].reshape(rough.shape).copy()


def _diagonal(laplacian: Laplacian) -> Map:
    pairs = zip(laplacian.weights, laplacian.offsets, strict=True)
    return np.asarray(sum(ties + np.roll(ties, offset) for ties, offset in pairs)).clip(0)


@inlined
def _whiten(colours: NDArray[np.float64]) -> None:
    """In place, so that the product of two columns is (a - mean)' (9 cov + eps)^-1 (b - mean).

    This is Gram-Schmidt on 3 x 12 values: the nine pixels, and three columns that carry epsilon.
    """
    for row in range(3):
        mean = 0.0
        for pixel in range(9):
            mean += colours[row, pixel] / 9
        for pixel in range(9):
            colours[row, pixel] -= mean
        for extra in range(3):
            colours[row, 9 + extra] = EPSILON**0.5 if extra == row else 0.0
        for other in range(row + 1):
            overlap = 0.0
            for column in range(12):
                overlap += colours[row, column] * colours[other, column]
            share = overlap if other < row else 1 - 1 / np.sqrt(overlap)
            for column in range(12):
                colours[row, column] -= share * colours[other, column]


@kernel
def _weigh(rgb: Map, weights: Map, margin: int, colours: NDArray[np.float64]) -> None:
    """`colours` is scratch."""
    height, width, _ = rgb.shape
    for top in range(height - 2):
        for left in range(width - 2):
            for a in range(9):
                for channel in range(3):
                    colours[channel, a] = rgb[top + a // 3, left + a % 3, channel]
            _whiten(colours)
            for a in range(9):
                place = margin + (top + a // 3) * width + left + a % 3
                for b in range(a + 1, 9):
                    tie = 1 / 9
                    for channel in range(3):
                        tie += colours[channel, a] * colours[channel, b]
                    weights[5 * (b // 3 - a // 3) + b % 3 - a % 3 - 1, place] += tie


@kernel
def _multiply(laplacian: Laplacian, weight: float, vector: Map, product: Map) -> float:
    """Fill `product` with (L + weight) * vector, and return its dot product with the vector."""
    weights, offsets, margin = laplacian
    dot = broadcast(0)
    for x in range(margin, vector.shape[1] - margin, LANES):
        own = load_padded(vector, 0, x)
        ahead, behind = weight * own, broadcast(0)
        for tie in range(_TIES):
            later, earlier = x + offsets[tie], x - offsets[tie]
            ahead += load_padded(weights, tie, x) * (own - load_padded(vector, 0, later))
            behind += load_padded(weights, tie, earlier) * (own - load_padded(vector, 0, earlier))
        store_padded(product, 0, x, ahead + behind)
        dot += own * (ahead + behind)
    return reduce_sum(dot)


@kernel
def _advance(
    length: float, direction: Map, product: Map, scale: Map, solution: Map, residual: Map
) -> tuple[float, float]:
    """Take a step, and return the residual's square, with the preconditioner and without."""
    scaled = plain = broadcast(0)
    for x in range(0, solution.shape[1], LANES):
        moved = load_padded(solution, 0, x) + length * load_padded(direction, 0, x)
        rest = load_padded(residual, 0, x) - length * load_padded(product, 0, x)
        store_padded(solution, 0, x, moved)
        store_padded(residual, 0, x, rest)
        scaled, plain = scaled + rest * rest * load_padded(scale, 0, x), plain + rest * rest
    return reduce_sum(scaled), reduce_sum(plain)


@kernel
def _turn(kept: float, residual: Map, scale: Map, direction: Map) -> None:
    for x in range(0, direction.shape[1], LANES):
        downhill = load_padded(residual, 0, x) * load_padded(scale, 0, x)
        store_padded(direction, 0, x, downhill + kept * load_padded(direction, 0, x))
