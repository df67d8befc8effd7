"""The natural look's luma at one pixel, from the working maps to a gain and an offset.

Each function takes vectors inside a kernel, and NumPy arrays outside.
"""

import math
from typing import NamedTuple

from vidhaze.haze.look.daylight import Daylight, in_daylight
from vidhaze.haze.recover.correction import KEPT
from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, ramp

HIGHEST_GAIN = 12.0
_OPAQUE_FROM = 0.65
"""From this dark channel on, a pixel counts more and more as nothing but haze."""
_SKY_SPARED = 0.25
"""The share of the haze that is left in the sky."""
_GLOW = 0.85
"""At night this share of the blurred luma counts as haze: a coloured glow has no dark channel."""
_KEPT_BY_DAY = 0.08
"""In daylight, shadows keep this much more of the input's luma."""
_FLAT_GAIN = 1.1
"""Noise and blocks in flat areas are amplified by no more than this."""
_GRAIN, _EDGE = 0.5 / 255, 10 / 255
"""The differences in luma that rounding reaches, and that only an edge reaches."""
_STRONG_TEXTURE = 3.6 / 255
"""The texture at which the boost is halved. Beside strong edges it would draw a rim."""


class Tone(NamedTuple):
    """The parameters that hold for the whole frame."""

    amount: float
    """How much of the haze is removed. At 0 none is."""
    light: float
    """The ambient light's luma."""
    tint: tuple[float, float]
    """The haze's Cb and Cr, divided by its luma."""
    night: float
    daylight: Daylight
    floor: float
    """The dark channel that even the nearest things have."""
    wide_weight: float
    own_weight: float
    """How much of the neighbourhood's haze is removed, and of the pixel's own beyond that."""
    t0: float
    openness: float
    """This is 1 if the haziest part of the frame is sky, and 0 if it is an object."""
    flat_texture: float
    """The texture below which an area counts as flat."""
    boost: float
    most_gain: float
    """The extra gain on faint detail, and the total beyond which it would only show blocks."""
    luma_limit: float
    chroma_limit: float
    """The highest gains on detail that is finer than the working frame."""
    lift: float
    """How much the mid-tones are brightened."""


@inlined
def haze_at(
    dark: Float32s, base: Float32s, local: Float32s, light: float, night: float
) -> Float32s:
    """Return the dark channel as a share of the `local` light, instead of the frame's `light`."""
    return minimum(maximum(dark * light, _GLOW * night * base) / local, 1)


@inlined
def base_at(luma: Float32s, base: Float32s, light: Float32s) -> Float32s:
    """Return the blurred luma, held down where a caption or a lamp makes it paler than the haze.

    The haze beside them would otherwise pass for dark detail, and become a dark ring.
    """
    return minimum(base, maximum(luma, light - 2 * _GRAIN))


@inlined
def opacity_at(dark: Float32s) -> Float32s:
    """Return 0 where the scene shows through the haze, rising to 1 where nothing does."""
    return ramp(dark, _OPAQUE_FROM, 1.0)


@inlined
def transmission_at(dark: Float32s, wide: Float32s, sky: Float32s, tone: Tone) -> Float32s:
    """Return t = 1 - omega dark (He, Sun and Tang 2011), with an omega for each of three parts.

    A high dark channel is either haze or a pale object. Haze changes slowly from place to place,
    so the part that the whole frame has counts fully, the part that the neighbourhood has counts
    mostly, and the pixel's own part counts little. That keeps roads and walls from going black.
    """
    shared = minimum(wide, dark)
    haze = (
        (1 - tone.wide_weight) * tone.amount * minimum(shared, tone.floor)
        + (tone.wide_weight - tone.own_weight) * tone.amount * shared
        + tone.own_weight * tone.amount * dark
    )
    return 1 - minimum(haze, 1 - tone.t0) * (1 - _SKY_SPARED * sky)


@inlined
def dehazed(
    luma: Float32s, gain: Float32s, light: Float32s, sky: Float32s, tone: Tone
) -> tuple[Float32s, Float32s]:
    """Return J = (I - A)/t + A for a `gain` of 1/t, held above black, and the slope of that."""
    # The sun must not grow, nor a lamp.
    excess = luma - light
    excess -= maximum(sky, tone.night) * maximum(excess, 0)
    recovered, kept = luma + (gain - 1) * excess, KEPT + _KEPT_BY_DAY * tone.daylight.share
    lowest = minimum(kept * luma, luma)  # Video can go below black.
    slope = kept + (gain - kept) * ramp(recovered - lowest, -_EDGE, 0.0)
    return maximum(recovered, lowest), slope


@inlined
def brightened(
    clear: Float32s, luma: Float32s, base: Float32s, tone: Tone
) -> tuple[Float32s, Float32s]:
    """Return the `clear` luma in daylight, and the factor by which its detail grows."""
    # A pixel that is far paler than its base is beside a shadow and not in it. It would get a rim.
    return in_daylight(clear, maximum(base, luma - _EDGE), tone.daylight)


@inlined
def _flat_gain(tone: Tone) -> float:
    return _FLAT_GAIN * math.sqrt(tone.daylight.exposure)


@inlined
def detail_gain(slope: Float32s, texture: Float32s, tone: Tone) -> Float32s:
    """Return a gain above `slope` for faint structure, and a low one for flat areas."""
    half = _STRONG_TEXTURE**2
    boosted = minimum(slope + tone.boost * half / (half + texture * texture), tone.most_gain)
    wanted = minimum(maximum(boosted, slope), HIGHEST_GAIN)
    flat = minimum(wanted, _flat_gain(tone))
    return flat + (wanted - flat) * ramp(texture, tone.flat_texture, 2 * tone.flat_texture)


@inlined
def sharpened(
    seen: tuple[Float32s, Float32s, Float32s],
    curve: tuple[Float32s, Float32s],
    wanted: Float32s,
    tone: Tone,
) -> tuple[Float32s, Float32s]:
    """Return the gain and the offset that follow the tone curve, with the `wanted` gain on detail.

    `seen` is the luma, its blurred base and the sky's share. `curve` is the result and its slope.
    Beside a skyline the sky is paler than its base, yet has no detail, so it counts as flat.
    """
    (luma, base, sky), (result, slope) = seen, curve
    detail, extra = luma - base, wanted - slope
    rim = sky * ramp(detail, -3 * _GRAIN, -_GRAIN)
    gain = minimum(wanted - rim * maximum(wanted - _flat_gain(tone), 0), tone.luma_limit)
    return gain, result + (extra - rim * maximum(extra, 0)) * detail - gain * luma
