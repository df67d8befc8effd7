"""Lifting the mid-tones, because removing haze also removes light."""

import numpy as np

from vidhaze.haze.look.daylight import Daylight
from vidhaze.kernels.jit import Map, inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, ramp

_ANY_LIGHT, _BY_DAY = (0.95, 0.37), (1.65, 0.452)
"""Mean luma is lifted to this many times the input's, or to the second figure if that is less.
The first pair is for the whole frame in any light, and the second for the ground in daylight."""
_MOST_LIFT = 2.5
_BLACK = 0.02, 0.1
"""The range of luma that leads from a mask or a black bar to the scene."""
_PALE = 0.75, 1.0
"""The share of the ambient light that leads from the ground to the sky, or to a white lorry."""
_LEAST_GROUND = 0.01
"""This stands for a little ground that needs no lift, so that a few pixels cannot decide."""
_SAMPLED = np.s_[::3, ::3]


@inlined
def lifted(luma: Float32s, lift: float) -> tuple[Float32s, Float32s]:
    """Return y + lift y (1 - y)², and the factor by which detail grows.

    The curve is strongest at a third of full scale, and leaves black and white in place.
    """
    headroom = 1 - minimum(maximum(luma, 0), 1)
    gain = 1 + lift * headroom * headroom
    return luma * gain, gain


def needed_lift(hazy: Map, unlifted: Map, daylight: Daylight) -> float:
    """Return the lift that makes the `unlifted` result bright enough beside the `hazy` input."""
    hazy, unlifted, light = hazy[_SAMPLED].ravel(), unlifted[_SAMPLED].ravel(), daylight.light
    rise = lifted(unlifted, 1.0)[0] - unlifted
    scene = ramp(hazy, *_BLACK)
    ground = scene - scene * ramp(hazy, _PALE[0] * light, _PALE[1] * light)
    # Luma is capped at the ambient light, so that a lamp does not dim the rest.
    capped = np.minimum(hazy, light), np.minimum(unlifted, light * daylight.exposure)
    least = _lift_to(_ANY_LIGHT, scene, (*capped, rise), 1e-9)
    by_day = _lift_to(_BY_DAY, ground, (hazy, unlifted, rise), _LEAST_GROUND)
    return least + daylight.share * max(by_day - least, 0)


def _lift_to(
    goal: tuple[float, float], weights: Map, lumas: tuple[Map, Map, Map], slack: float
) -> float:
    """Solve for the lift at which the weighted mean of luma reaches its goal."""
    hazy, unlifted, rise = (float(weights @ luma) for luma in lumas)
    missing = min(goal[0] * hazy, goal[1] * float(weights.sum())) - unlifted
    return min(max(missing / (rise + slack * weights.size), 0.0), _MOST_LIFT)
