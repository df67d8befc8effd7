"""How far the mid-tones must be lifted, since to take the veil away takes light away."""

from typing import NamedTuple

from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, ramp

_KEPT, _DAY = (0.95, 0.37), (1.55, 0.445)
"""Mean luma is lifted to this many times the input's, or to the second figure if that is less: the
whole picture's in any light, and the ground's in daylight."""
_MOST_LIFT = 2.5
_BLACK = 0.02, 0.1
"""The luma from a mask or a bar to the picture."""
_PALE = 0.75, 1.0
"""The share of the ambient light from the ground to the sky, or to a white lorry."""
_FEW = 0.01
"""Stands for a little ground that needs no lift, so that a few pixels cannot decide."""


class Sums(NamedTuple):
    """Over a part of the frame, in shares of the whole."""

    area: float
    before: float
    unlifted: float
    per_lift: float


@inlined
def lifted(luma: Float32s, lift: float) -> tuple[Float32s, Float32s, Float32s]:
    """The new luma, the factor on its detail, and what a lift of 1 adds.

    It is strongest at a third of full scale, and leaves black and white in place.
    """
    level = minimum(maximum(luma, 0), 1)
    rest = (1 - level) * (1 - level)
    return luma + lift * level * rest, 1 + lift * rest, level * rest


@inlined
def summed(
    before: Float32s, unlifted: Float32s, per_lift: Float32s, light: float, exposure: float
) -> tuple[Float32s, ...]:
    """A pixel's part in the `Sums` of the picture, and then in those of the ground."""
    pictured = ramp(before, _BLACK[0], _BLACK[1])
    ground = pictured - ramp(before, _PALE[0] * light, _PALE[1] * light) * pictured
    # Capped at the ambient light, so that a lamp does not dim the rest.
    whole = pictured, minimum(before, light), minimum(unlifted, light * exposure), per_lift
    return *whole, ground, ground * before, ground * unlifted, ground * per_lift


def needed_lift(picture: Sums, ground: Sums, daylight: float) -> float:
    kept = _lift_for(picture, *_KEPT, 1e-9)
    return kept + daylight * max(_lift_for(ground, *_DAY, _FEW) - kept, 0)


def _lift_for(sums: Sums, times: float, top: float, slack: float) -> float:
    missing = min(times * sums.before, top * sums.area) - sums.unlifted
    return min(max(missing / (sums.per_lift + slack), 0.0), _MOST_LIFT)
