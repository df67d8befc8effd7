"""The natural look's luma at one pixel: from the working maps to a gain and an offset."""

import math
from typing import NamedTuple

from vidhaze.haze.look.daylight import Daylight, in_daylight
from vidhaze.haze.look.lift import lifted
from vidhaze.haze.recover.correction import KEPT
from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, ramp, sqrt

HIGHEST_GAIN = 12.0
_SKY_FROM = 0.65
"""The dark channel from which a pixel counts more and more as sky."""
_SKY_SPARED, _SKY_SHARED = 0.33, 0.6
"""In full sky: the share of the haze that is left, and of its own part that counts as shared."""
_COLOUR_SHARE = 0.5
"""Colour is restored for all of the haze that the whole frame has, and this share of the rest."""
_GLOW = 0.85
"""At night this share of the blurred luma counts as haze: a coloured glow has no dark channel."""
_KNEE = 0.09
"""The width of the toe, as a share of the input."""
_DAY_KEPT = 0.12
"""In daylight the toe keeps this much more of the input."""
_FLAT_GAIN = 1.1
"""Noise and blocks in flat areas are amplified by no more than this."""
_GRAIN, _RIM = 0.5 / 255, 10 / 255
"""Differences in luma that noise reaches, and that only an edge reaches."""
_STRONG_EDGE = 3.6 / 255
"""The texture at which the extra gain is halved. Beside strong edges it would draw a rim."""
_VEILED = 0.0, 0.4
"""The dark channel over which the extra gain comes in: what is near is sharp already."""


class Tone(NamedTuple):
    """What holds for the whole frame."""

    amount: float
    """0 leaves the picture as it is."""
    light: float
    """The ambient light's luma."""
    tint: tuple[float, float]
    """The haze's Cb and Cr, over its luma."""
    night: float
    daylight: Daylight
    floor: float
    """The dark channel that even the nearest things have."""
    shared_weight: float
    own_weight: float
    """How much of the neighbourhood's haze is removed, and of the pixel's own beyond that."""
    t0: float
    openness: float
    """1 where the haziest part is sky."""
    noise: float
    """The texture below which an area is flat."""
    boost: float
    """The extra gain on faint detail, up to `most_gain` in all."""
    most_gain: float
    lift: float
    """How much the mid-tones are brightened."""


@inlined
def haze_at(dark: Float32s, pale: Float32s, shade: Float32s, night: float) -> Float32s:
    """The dark channel over the haze's own light. `pale` is luma over the ambient light's."""
    return minimum(maximum(dark, _GLOW * night * pale) / shade, 1)


@inlined
def _sky(dark: Float32s, tone: Tone) -> Float32s:
    return ramp(dark, _SKY_FROM, 1.0) * tone.openness


@inlined
def _transmissions(
    dark: Float32s, wide: Float32s, sky: Float32s, tone: Tone
) -> tuple[Float32s, Float32s]:
    """For luma and for chroma.

    A high dark channel is haze or just a pale object. Haze changes slowly from place to place, so
    the part that the whole frame has counts fully, the part that the neighbourhood has counts
    mostly, and the pixel's own part counts little. That keeps roads and walls from going black.
    """
    shared = minimum(wide, dark)
    shared += (dark - shared) * sky * _SKY_SHARED  # else the sky would glow round dark things
    everywhere = minimum(shared, tone.floor)
    sure = everywhere + tone.shared_weight * (shared - everywhere)
    own = tone.own_weight * (dark - shared)
    t = maximum(1 - tone.amount * (sure + own), tone.t0)
    t += (1 - t) * sky * _SKY_SPARED
    colour = everywhere + _COLOUR_SHARE * (sure + own - everywhere)
    return t, maximum(maximum(1 - tone.amount * colour, t), 1 / HIGHEST_GAIN)


@inlined
def _soft_toe(
    value: Float32s, slope: Float32s, before: Float32s, tone: Tone
) -> tuple[Float32s, Float32s]:
    """The value and its slope, bent so that they approach a share of the input instead of black."""
    kept, knee = KEPT + _DAY_KEPT * tone.daylight.share, _KNEE * tone.amount * (before + 0.01)
    room = value - kept * before
    bent = sqrt(room * room + knee * knee + 1e-12)
    return kept * before + 0.5 * (room + bent), kept + (slope - kept) * (0.5 + 0.5 * room / bent)


@inlined
def _flat_gain(tone: Tone) -> float:
    return _FLAT_GAIN * math.sqrt(tone.daylight.exposure)


@inlined
def detail_gain(slope: Float32s, texture: Float32s, dark: Float32s, tone: Tone) -> Float32s:
    """More than `slope` on faint structure under haze, and less where there is only noise."""
    strong = texture * (1 / _STRONG_EDGE)
    extra = tone.boost * ramp(dark, _VEILED[0], _VEILED[1]) / (1 + strong * strong)
    wanted = minimum(slope + extra, minimum(maximum(slope, tone.most_gain), HIGHEST_GAIN))
    flat = minimum(wanted, _flat_gain(tone))
    return flat + (wanted - flat) * ramp(texture, tone.noise, 2 * tone.noise)


def transmission_at(dark: Float32s, wide: Float32s, tone: Tone) -> Float32s:
    return _transmissions(dark, wide, _sky(dark, tone), tone)[0]


@inlined
def gains(dark: Float32s, wide: Float32s, tone: Tone) -> tuple[Float32s, Float32s]:
    """What dehazing alone does to luma and to chroma."""
    t, colour_t = _transmissions(dark, wide, _sky(dark, tone), tone)
    return 1 / t, 1 + (1 / colour_t - 1) * (1 - ramp(dark, _SKY_FROM, 1.0))


@inlined
def dehazed(
    luma: Float32s, dark: Float32s, gain: Float32s, light: Float32s, tone: Tone
) -> tuple[Float32s, Float32s]:
    """Luma without its haze, and the slope of that curve."""
    recovered = light + gain * (luma - light)
    # The sun must not grow, nor a lamp.
    recovered -= maximum(_sky(dark, tone), tone.night) * (gain - 1) * maximum(luma - light, 0)
    return _soft_toe(recovered, gain, luma, tone)


@inlined
def brightened(
    clear: tuple[Float32s, Float32s], luma: Float32s, base: Float32s, tone: Tone
) -> tuple[Float32s, Float32s, Float32s, Float32s]:
    """The final luma and its slope. Then luma before the lift, and what a lift of 1 adds."""
    # What is far paler than its base stands beside a shadow and not in it, and would get a rim.
    unlifted, growth = in_daylight(clear[0], maximum(base, luma - _RIM), tone.daylight)
    result, stretch, per_lift = lifted(unlifted, tone.lift)
    return result, clear[1] * growth * stretch, unlifted, per_lift


@inlined
def sharpened(
    seen: tuple[Float32s, Float32s],
    dark: Float32s,
    light: Float32s,
    result: tuple[Float32s, Float32s, Float32s],
    tone: Tone,
) -> tuple[Float32s, Float32s]:
    """The gain and the offset that turn luma into the result, with the gain wanted on detail.

    Sky differs from its blurred base beside a skyline and beside a caption, yet has no detail.
    There, only what is clearly darker than both the base and the ambient light is real.
    """
    (luma, base), (value, slope, wanted), sky = seen, result, _sky(dark, tone)
    real = luma - minimum(base, maximum(luma, light - 2 * _GRAIN))
    unreal = sky * ramp(real, -3 * _GRAIN, -_GRAIN)
    gain = wanted - maximum(wanted - _flat_gain(tone), 0) * unreal
    pale = tone.openness * ramp(luma - light, -_RIM, 0.0)
    real -= sky * maximum(real, -_GRAIN) + (1 - sky) * pale * maximum(real, 0)
    detail = maximum(wanted - slope, 0) * real + minimum(wanted - slope, 0) * (luma - base)
    return gain, value + detail - gain * luma
