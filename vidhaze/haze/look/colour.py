"""The natural look's chroma at one pixel: the haze's tint goes, and the scene's colours return.

The haze model I = J t + A (1 - t) also holds for chroma. So a pixel's own colour is what is left
when the tint of its veil, A (1 - t), is subtracted, and only that is amplified.
"""

from vidhaze.haze.look.tone import Tone, opacity_at
from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, sqrt

_GROUND, _GROUND_BY_DAY = 0.5, 0.85
"""The share of the haze's tint that is removed from the ground, without and with daylight."""
_SKY_BY_DAY = 0.65
"""The share that daylight removes from the sky. It is less, so that dusk is still dusk."""
_TINT_ERROR = 0.35
"""How far the tint varies over a frame, as a share of itself."""
_CHROMA_ERROR = 4.5 / 255
"""A fainter colour may be a cast or a codec's error, and would become a blotch if it grew."""
_FAINT_KEPT = 0.3
"""Such a colour's gain lies this far from the gain of the tint to the gain of the luma."""
_EXTRA_GAIN = 0.2
"""The share by which the gain of restored colours is raised, since its formula is cautious."""
_MOST_SATURATION, _VIVID = 2.1, 0.18
"""Saturation, which is chroma divided by luma, grows by no more than the first. The growth is
halved at a saturation of the second, so that a near face or a lamp does not turn garish."""
_DIM = 0.03
"""This is added to luma before dividing by it, so that rounding in shadows is not magnified."""


@inlined
def tint_in(
    pixel: tuple[Float32s, Float32s, Float32s], veil: Float32s, dark: Float32s, tone: Tone
) -> tuple[Float32s, Float32s, Float32s]:
    """Part the pixel's Y, Cb and Cr into the haze's tint and its own colour.

    Return the multiple of `tone.tint` that lies over it, how likely it is that the rest is haze
    too, and the factor by which the saturation of the rest may grow. The rest counts as haze if it
    is smaller than the errors of the tint and of the camera.
    """
    (luma, cb, cr), (blueness, redness) = pixel, tone.tint
    squared_tint = blueness * blueness + redness * redness
    # A clipped sky has less tint than its veil, and would turn the opposite colour.
    present = maximum((cb * blueness + cr * redness) * (1 / (squared_tint + 1e-5)), 0)
    tinted = veil - opacity_at(dark) * maximum(veil - present, 0)
    own_cb, own_cr = cb - tinted * blueness, cr - tinted * redness
    own, vivid = own_cb * own_cb + own_cr * own_cr, _VIVID**2 * luma * luma + 1e-6
    error = _TINT_ERROR**2 * squared_tint * tinted * tinted + _CHROMA_ERROR**2
    # At night each lamp colours the haze in its own way, so nothing can be told apart.
    is_haze = maximum(error * error / (error * error + own * own), tone.night)
    return tinted, is_haze, 1 + (_MOST_SATURATION - 1) * vivid / (vivid + own)


@inlined
def coloured(
    lumas: tuple[Float32s, Float32s, Float32s],
    tint: tuple[Float32s, Float32s, Float32s],
    sky: Float32s,
    tone: Tone,
) -> tuple[Float32s, Float32s]:
    """Return the gain for chroma, and the multiple of `tone.tint` that is added to it.

    `lumas` are the input, its veil and the result. To keep its saturation, a thing's colour would
    grow as its own luma does, from input - veil to result. The dark channel overstates the veil
    on pale things, so the colour gets the square root of that gain.
    """
    (luma, veil, result), (tinted, is_haze, most_saturation) = lumas, tint
    result, extra = maximum(result, 0) + _DIM, 1 + _EXTRA_GAIN * tone.amount
    brightening = result / (maximum(luma, 0) + _DIM)
    gain = extra * sqrt(result / (maximum(luma - tone.amount * veil, 0) + _DIM))
    # The haze that the whole frame has is certain, so colours are restored for it in any case.
    least = extra / maximum(1 - tone.amount * tone.floor, tone.t0)
    gain = maximum(minimum(gain, most_saturation * brightening), least)
    gain += sky * (1 - gain)
    day, dehazing = tone.daylight.share, tone.amount * (1 - tone.night)
    in_sky, on_ground = _SKY_BY_DAY * day, maximum(_GROUND_BY_DAY * day, _GROUND * dehazing)
    tint_gain = (1 - in_sky - (on_ground - in_sky) * (1 - sky) * (1 - sky)) * brightening
    faint_gain = tint_gain + _FAINT_KEPT * (brightening - tint_gain)
    gain = minimum(gain + is_haze * (faint_gain - gain), tone.chroma_limit)
    return gain, (tint_gain - gain) * tinted
