"""Build the matting Laplacian of an image, and solve the soft matting system with it.

The Laplacian L is defined in He, Sun and Tang 2011, equation 16. Each 3 x 3 window that contains
the pixels i and j contributes this weight between them:

    w_ij = (1 + (I_i - mean)' (cov + epsilon / 9 U)^-1 (I_j - mean)) / 9

I is a pixel's RGB colour, mean and cov are the window's colour statistics, and U is the identity.
For a map x, x'Lx measures how far x is from being an affine function of colour in each window.

A pixel is linked only to pixels within two rows and columns, L is symmetric, and its rows sum to
zero. Twelve weights per pixel therefore describe L completely. The product is computed in this
form, which is accurate in float32:

    (Lx)_i = sum over j of w_ij (x_i - x_j)
"""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, aligned, inlined, kernel
from vidhaze.kernels.simd import LANES, broadcast, load_padded, reduce_sum, store_padded

EPSILON = 1e-7
"""This value regularizes each window's colour covariance in the matting Laplacian.

He, Sun and Tang give no value. This is the usual one in closed-form matting.
"""
TOLERANCE = 1e-2
"""The matting solver stops when its RMS residual, divided by lambda, is this small.

Lambda is the weight of the data term. The quotient is an upper bound on the RMS error of the 0..1
map. In practice, the mean error is under one level in 255.
"""
_MAX_STOPPING_WEIGHT = 0.01
"""The matting solver's stopping test caps the data term's weight (lambda) at this value.

With a larger weight the error is confined to a few pixels, and an average would hide it.
"""
_MAX_ITERATIONS = 20_000
_NEIGHBOURS = 12


class Laplacian(NamedTuple):
    """A `Laplacian` stores the matting Laplacian as twelve neighbour weights for each pixel.

    Pixels are in row-major order, with `margin` unused entries before and after them.
    """

    weights: Map
    """The entry weights[k, i] links pixel i to pixel i + offsets[k]."""
    offsets: NDArray[np.int64]
    margin: int


def matting_laplacian(rgb: Map) -> Laplacian:
    """Return the matting Laplacian of a height x width x 3 RGB image with values in 0..1."""
    height, width, _ = rgb.shape
    later = [down * width + across for down in range(3) for across in range(-2, 3)][-_NEIGHBOURS:]
    margin, pixels = (count + -count % LANES for count in (later[-1], height * width))
    laplacian = Laplacian(aligned((_NEIGHBOURS, pixels + 2 * margin)), np.array(later), margin)
    _accumulate_weights(rgb, laplacian.weights, margin, np.empty((3, 12)))
    return laplacian


def solve(laplacian: Laplacian, rough: Map, weight: float) -> Map:
    """Return the map x that solves (L + weight U) x = weight * rough, by conjugate gradients.

    L is the matting Laplacian and U the identity (He, Sun and Tang 2011, equation 17). A larger
    `weight` keeps x closer to `rough`. The preconditioner is the diagonal, which needs more
    iterations than an incomplete factorization but lets each one be fully vectorized.
    """
    vectors = aligned((5, laplacian.weights.shape[1]))
    solution, residual, direction, product, preconditioner = (vectors[i : i + 1] for i in range(5))
    pixels = np.s_[0, laplacian.margin : laplacian.margin + rough.size]
    solution[pixels] = rough.ravel()
    preconditioner[0] = 1 / (_diagonal(laplacian) + weight)
    _multiply(laplacian, 0.0, solution, product)
    residual -= product
    # The error is mostly smooth. L maps a smooth error to nearly 0, so the residual is about
    # `weight` times the error.
    threshold = (min(weight, _MAX_STOPPING_WEIGHT) * TOLERANCE) ** 2 * rough.size
    rho, squared_residual = _advance(0.0, direction, product, preconditioner, solution, residual)
    beta = 0.0
    for _ in range(_MAX_ITERATIONS):
        if squared_residual <= threshold:
            break
        _update_direction(beta, residual, preconditioner, direction)
        alpha = rho / _multiply(laplacian, weight, direction, product)
        previous_rho = rho
        rho, squared_residual = _advance(
            alpha, direction, product, preconditioner, solution, residual
        )
        beta = rho / previous_rho
    else:
        logging.getLogger(__name__).warning("Soft matting did not converge. Raise matting_lambda.")
    return solution[pixels].reshape(rough.shape).copy()


def _diagonal(laplacian: Laplacian) -> Map:
    pairs = zip(laplacian.weights, laplacian.offsets, strict=True)
    return np.asarray(sum(weights + np.roll(weights, offset) for weights, offset in pairs)).clip(0)


@inlined
def _whiten(colours: NDArray[np.float64]) -> None:
    """Whiten the nine colours of a 3 x 3 window in place.

    `colours` is 3 x 12: nine pixels, and three columns that are filled with the regularization.
    After Gram-Schmidt on its rows, the columns for the colours a and b have this dot product, where
    U is the identity:

        (a - mean)' (9 cov + epsilon U)^-1 (b - mean)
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
            dot = 0.0
            for column in range(12):
                dot += colours[row, column] * colours[other, column]
            factor = dot if other < row else 1 - 1 / np.sqrt(dot)
            for column in range(12):
                colours[row, column] -= factor * colours[other, column]


@kernel
def _accumulate_weights(rgb: Map, weights: Map, margin: int, colours: NDArray[np.float64]) -> None:
    """Add every 3 x 3 window's matting weights to `weights`, using `colours` as scratch space."""
    height, width, _ = rgb.shape
    for top in range(height - 2):
        for left in range(width - 2):
            for a in range(9):
                for channel in range(3):
                    colours[channel, a] = rgb[top + a // 3, left + a % 3, channel]
            _whiten(colours)
            for a in range(9):
                index = margin + (top + a // 3) * width + left + a % 3
                for b in range(a + 1, 9):
                    weight = 1 / 9
                    for channel in range(3):
                        weight += colours[channel, a] * colours[channel, b]
                    weights[5 * (b // 3 - a // 3) + b % 3 - a % 3 - 1, index] += weight


@kernel
def _multiply(laplacian: Laplacian, weight: float, vector: Map, product: Map) -> float:
    """Fill `product` with (L + weight U) vector, and return its dot product with `vector`.

    L is the matting Laplacian and U the identity.
    """
    weights, offsets, margin = laplacian
    dot = broadcast(0)
    for x in range(margin, vector.shape[1] - margin, LANES):
        centre = load_padded(vector, 0, x)
        ahead, behind = weight * centre, broadcast(0)
        for k in range(_NEIGHBOURS):
            later, earlier = x + offsets[k], x - offsets[k]
            ahead += load_padded(weights, k, x) * (centre - load_padded(vector, 0, later))
            behind += load_padded(weights, k, earlier) * (centre - load_padded(vector, 0, earlier))
        store_padded(product, 0, x, ahead + behind)
        dot += centre * (ahead + behind)
    return reduce_sum(dot)


@kernel
def _advance(
    alpha: float, direction: Map, product: Map, preconditioner: Map, solution: Map, residual: Map
) -> tuple[float, float]:
    """Update the solution and the residual r by one conjugate gradient step of length `alpha`.

    Return r'Mr and r'r, where M is the diagonal `preconditioner`.
    """
    scaled = plain = broadcast(0)
    for x in range(0, solution.shape[1], LANES):
        moved = load_padded(solution, 0, x) + alpha * load_padded(direction, 0, x)
        remainder = load_padded(residual, 0, x) - alpha * load_padded(product, 0, x)
        store_padded(solution, 0, x, moved)
        store_padded(residual, 0, x, remainder)
        scaled = scaled + remainder * remainder * load_padded(preconditioner, 0, x)
        plain = plain + remainder * remainder
    return reduce_sum(scaled), reduce_sum(plain)


@kernel
def _update_direction(beta: float, residual: Map, preconditioner: Map, direction: Map) -> None:
    """Set the next conjugate gradient direction to preconditioner * residual + beta * direction."""
    for x in range(0, direction.shape[1], LANES):
        preconditioned = load_padded(residual, 0, x) * load_padded(preconditioner, 0, x)
        store_padded(direction, 0, x, preconditioned + beta * load_padded(direction, 0, x))
