"""Brighten the mid-tones, because subtracting haze makes a frame darker.

This step of the natural look is vidhaze's own heuristic. The curve's strength is chosen so that the
mean luma reaches a target.
"""

import numpy as np

from vidhaze.haze.look.daylight import Daylight
from vidhaze.kernels.jit import Map, inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, ramp

_SCENE_TARGET = 0.95, 0.37
"""This (factor, cap) pair sets the frame's target mean luma to min(factor * input mean, cap)."""
_GROUND_TARGET = 1.65, 0.452
"""By day, this (factor, cap) pair sets the target mean luma of the ground (non-sky pixels).

The target is min(factor * the ground's mean input luma, cap).
"""
_MAX_BOOST = 2.5
"""The strength k of the mid-tone curve Y + k Y (1 - Y)^2 is capped at this value."""
_BLACK_RANGE = 0.02, 0.1
"""Over this range of luma, a pixel changes from a mask or a black bar to part of the scene."""
_SKY_RANGE = 0.75, 1.0
"""Over this range of luma relative to the ambient light, a pixel stops counting as ground.

Brighter pixels are sky, or a white object such as a lorry.
"""
_GROUND_DAMPING = 0.01
"""This damps the mid-tone boost when few pixels are ground (darker than the sky).

It is passed to `_solve_boost` as `damping`, and its unit is luma (0..1). It keeps a few pixels from
deciding the result.
"""
_SAMPLED = np.s_[::3, ::3]


@inlined
def boost_midtones(luma: Float32s, boost: float) -> tuple[Float32s, Float32s]:
    """Return the brightened luma Y + boost Y (1 - Y)^2, and its ratio to Y.

    The curve adds the most at Y = 1/3, and leaves black (0) and white (1) unchanged.
    """
    headroom = 1 - minimum(maximum(luma, 0), 1)
    gain = 1 + boost * headroom * headroom
    return luma * gain, gain


def required_boost(hazy: Map, unboosted: Map, daylight: Daylight) -> float:
    """Return the `boost` for `boost_midtones` that raises the mean luma to a target.

    `hazy` is the input luma, from which the target is derived, and `unboosted` is the dehazed luma
    before the boost. One target is for the mean of the entire scene. With daylight brightening, the
    ground (pixels darker than the sky) also has a higher target of its own.
    """
    hazy, unboosted, ambient = hazy[_SAMPLED].ravel(), unboosted[_SAMPLED].ravel(), daylight.ambient
    unit_increase = boost_midtones(unboosted, 1.0)[0] - unboosted
    scene = ramp(hazy, *_BLACK_RANGE)
    ground = scene - scene * ramp(hazy, _SKY_RANGE[0] * ambient, _SKY_RANGE[1] * ambient)
    # Luma is capped at the ambient light, so that a bright lamp does not leave the rest too dark.
    capped = np.minimum(hazy, ambient), np.minimum(unboosted, ambient * daylight.exposure)
    for_scene = _solve_boost(_SCENE_TARGET, scene, (*capped, unit_increase), 1e-9)
    for_ground = _solve_boost(
        _GROUND_TARGET, ground, (hazy, unboosted, unit_increase), _GROUND_DAMPING
    )
    return for_scene + daylight.amount * max(for_ground - for_scene, 0)


def _solve_boost(
    target: tuple[float, float], weights: Map, lumas: tuple[Map, Map, Map], damping: float
) -> float:
    """Solve for the strength of the mid-tone curve at which weighted mean luma reaches a target.

    `target` is (factor on the input's mean, upper limit). `lumas` holds the input luma, the dehazed
    luma, and the luma that a strength of 1 adds. With weighted sums over the pixels, the result is:

        clip(missing luma / (luma added at strength 1 + damping * pixel count), 0, _MAX_BOOST)
    """
    hazy, unboosted, unit_increase = (float(weights @ luma) for luma in lumas)
    shortfall = min(target[0] * hazy, target[1] * float(weights.sum())) - unboosted
    return min(max(shortfall / (unit_increase + damping * weights.size), 0.0), _MAX_BOOST)
