"""Define the natural look's per-pixel luma formulas, from dark channel to gain and offset.

The transmission and the recovery follow He, Sun and Tang 2011 (equations 12 and 22). The changes to
them, and the detail enhancement, are vidhaze's own heuristics. Each function accepts SIMD vectors
inside a kernel and NumPy arrays outside one.
"""

import math
from typing import NamedTuple

from vidhaze.haze.look.daylight import Daylight, apply_daylight
from vidhaze.haze.recover.correction import MIN_HEADROOM
from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, ramp

MAX_DETAIL_GAIN = 12.0
"""The natural look's gain on local luma detail is capped at this factor."""
_OPAQUE_FROM = 0.65
"""As the dark channel rises from this value to 1, a pixel counts increasingly as pure haze."""
_SKY_HAZE_KEPT = 0.25
"""This fraction of the estimated haze is left in the sky."""
_NIGHT_GLOW = 0.85
"""At night, at least this fraction of the blurred luma counts as haze.

The dark channel misses a coloured glow, because one of its colour channels is near zero.
"""
_KEPT_BY_DAY = 0.08
"""Dehazing leaves each pixel a minimum fraction of its luma, which is higher by day.

The fraction is `MIN_HEADROOM`, plus this value times the amount of daylight brightening (0..1).
"""
_FLAT_GAIN = 1.1
"""The gain on detail in flat areas is at most this value times sqrt(`Daylight.exposure`).

The cap hides noise and artefacts.
"""
_ROUNDING_STEP = 0.5 / 255
"""Rounding alone can cause a luma difference of this size."""
_EDGE_STEP = 10 / 255
"""A luma difference of this size is assumed to be a real edge."""
_STRONG_TEXTURE = 3.6 / 255
"""Detail enhancement is halved where the local mean of abs(luma - blurred luma) has this value.

That avoids halos at strong edges.
"""


class LookParams(NamedTuple):
    """A `LookParams` holds the natural look's parameters that are constant across one frame."""

    amount: float
    """This factor scales how much haze is removed, from 0 (none) to 1."""
    ambient: float
    """This is the luma of the ambient light, in 0..1."""
    tint: tuple[float, float]
    """This is the colour of the haze, as its Cb and Cr divided by its luma."""
    night: float
    """This weight blends the processing from day (0) to night (1)."""
    daylight: Daylight
    global_haze: float
    """This is the haze common to the whole frame: the nearest objects' dark channel (0..1)."""
    regional_omega: float
    """This fraction of a region's haze in excess of `global_haze` is removed."""
    pixel_omega: float
    """This fraction of a pixel's haze in excess of its region's haze is removed."""
    t0: float
    """The transmission never falls below this value."""
    sky_confidence: float
    """This is the confidence (0..1) that the brightest upper area is sky, and not an object.

    It is `SceneStats.sky_confidence`, reduced at strengths above 1. A pixel's sky weight is this
    value times `opacity_at` of its dark channel.
    """
    flat_threshold: float
    """An area counts as flat if its mean absolute luma detail is below this value."""
    detail_boost: float
    """Faint detail gets up to this much gain in addition to the tone curve's slope."""
    max_boosted_gain: float
    """The detail boost stops at this total gain, since more would only show compression blocks."""
    max_luma_gain: float
    """Luma detail that is finer than the working size gets at most this gain, to limit noise."""
    max_chroma_gain: float
    """Chroma gets at most this gain, to limit colour noise."""
    midtone_boost: float
    """This is the strength k of the curve Y + k Y (1 - Y)^2 that brightens the mid-tones."""


@inlined
def local_dark_channel(
    dark: Float32s, base: Float32s, local_ambient: Float32s, ambient: float, night: float
) -> Float32s:
    """Return the dark channel rescaled from the frame's ambient light to `local_ambient`.

        result = min(max(dark * ambient, 0.85 * night * base) / local_ambient, 1)

    `base` is the blurred luma and `night` a weight in 0..1. The term `night * base` counts the
    coloured glow of lamps as haze, which the dark channel misses.
    """
    return minimum(maximum(dark * ambient, _NIGHT_GLOW * night * base) / local_ambient, 1)


@inlined
def limit_base(luma: Float32s, base: Float32s, ambient: Float32s) -> Float32s:
    """Return the blurred luma `base`, capped where a nearby lamp or caption has inflated it.

    The cap is the pixel's own luma or just under the ambient light's, whichever is higher. Without
    it, the haze around a bright object would count as dark detail and be amplified into a dark
    ring.
    """
    return minimum(base, maximum(luma, ambient - 2 * _ROUNDING_STEP))


@inlined
def opacity_at(dark: Float32s) -> Float32s:
    """Return how fully haze hides the scene: 0 up to a dark channel of 0.65, rising to 1 at 1."""
    return ramp(dark, _OPAQUE_FROM, 1.0)


@inlined
def transmission_at(
    dark: Float32s, regional: Float32s, sky: Float32s, params: LookParams
) -> Float32s:
    """Return the transmission t, with separate weights for global, regional and per-pixel haze.

        R = min(regional, dark),  G = min(R, global_haze)
        h = amount (G + regional_omega (R - G) + pixel_omega (dark - R))
        t = 1 - min(h, 1 - t0) (1 - 0.25 sky)

    `dark` is the pixel's dark channel, `regional` its neighbourhood's, and `sky` says how surely
    the pixel is sky, all in 0..1. The other symbols come from `params`.

    This extends t = 1 - omega dark (He, Sun and Tang 2011, equation 12). A high dark channel means
    either haze or a pale object, but haze varies slowly across the frame. Giving the pixel's own
    excess a low weight therefore keeps pale roads and walls from turning black.
    """
    shared = minimum(regional, dark)
    haze = (
        (1 - params.regional_omega) * params.amount * minimum(shared, params.global_haze)
        + (params.regional_omega - params.pixel_omega) * params.amount * shared
        + params.pixel_omega * params.amount * dark
    )
    return 1 - minimum(haze, 1 - params.t0) * (1 - _SKY_HAZE_KEPT * sky)


@inlined
def dehaze_luma(
    luma: Float32s, gain: Float32s, ambient: Float32s, sky: Float32s, params: LookParams
) -> tuple[Float32s, Float32s]:
    """Return the dehazed luma J = (Y - A) / t + A, and the slope of that curve.

    Y is `luma`, A is `ambient`, and `gain` is 1 / t. J is kept above about a quarter of Y, so that
    shadows are not crushed. In the sky and at night, luma above A is not amplified.
    """
    # The sun and lamps are brighter than the ambient light, and would grow if amplified.
    excess = luma - ambient
    excess -= maximum(sky, params.night) * maximum(excess, 0)
    recovered = luma + (gain - 1) * excess
    kept = MIN_HEADROOM + _KEPT_BY_DAY * params.daylight.amount
    # Limited-range video can have luma below black, which is negative here.
    lowest = minimum(kept * luma, luma)
    slope = kept + (gain - kept) * ramp(recovered - lowest, -_EDGE_STEP, 0.0)
    return maximum(recovered, lowest), slope


@inlined
def brighten_luma(
    clear: Float32s, luma: Float32s, base: Float32s, params: LookParams
) -> tuple[Float32s, Float32s]:
    """Apply daylight brightening to the dehazed luma `clear`, and return it with its detail gain.

    `luma` is the input luma and `base` its blurred version. Together they locate the shadows.
    """
    # A pixel that is much brighter than its blurred value lies beside a shadow, not in it.
    # Brightening it as shadow would create a halo.
    return apply_daylight(clear, maximum(base, luma - _EDGE_STEP), params.daylight)


@inlined
def _flat_gain(params: LookParams) -> float:
    return _FLAT_GAIN * math.sqrt(params.daylight.exposure)


@inlined
def detail_gain(slope: Float32s, texture: Float32s, params: LookParams) -> Float32s:
    """Return the gain for local detail: boosted where it is faint, and low in flat areas.

        gain = slope + detail_boost / (1 + (texture / T)^2)

    `slope` is the tone curve's slope, `texture` the local mean absolute detail, and T is 3.6/255.
    The gain is then capped. As the texture falls to `params.flat_threshold`, the gain drops to
    about 1.1, so that noise and compression blocks are not amplified.
    """
    squared_knee = _STRONG_TEXTURE**2
    boosted = minimum(
        slope + params.detail_boost * squared_knee / (squared_knee + texture * texture),
        params.max_boosted_gain,
    )
    target_gain = minimum(maximum(boosted, slope), MAX_DETAIL_GAIN)
    flat = minimum(target_gain, _flat_gain(params))
    textured = ramp(texture, params.flat_threshold, 2 * params.flat_threshold)
    return flat + (target_gain - flat) * textured


@inlined
def luma_gain_and_offset(
    pixel: tuple[Float32s, Float32s, Float32s],
    curve: tuple[Float32s, Float32s],
    target_gain: Float32s,
    params: LookParams,
) -> tuple[Float32s, Float32s]:
    """Return the luma gain and offset that apply the tone curve and give detail `target_gain`.

    `pixel` is (luma Y, blurred luma B, sky weight), and `curve` is the tone curve's (value, slope)
    at Y. The result satisfies this unsharp mask:

        gain Y + offset = value + (target_gain - slope) (Y - B)

    The gain alone acts on detail finer than the working size, and is capped to limit noise. Sky
    beside a skyline is brighter than B without having any detail, so it is treated as flat.
    """
    (luma, base, sky), (result, slope) = pixel, curve
    detail, extra = luma - base, target_gain - slope
    halo_weight = sky * ramp(detail, -3 * _ROUNDING_STEP, -_ROUNDING_STEP)
    gain = target_gain - halo_weight * maximum(target_gain - _flat_gain(params), 0)
    gain = minimum(gain, params.max_luma_gain)
    return gain, result + (extra - halo_weight * maximum(extra, 0)) * detail - gain * luma
