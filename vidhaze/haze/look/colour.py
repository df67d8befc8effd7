"""The natural look's chroma at one pixel: colours come back, and the haze's tint goes."""

from vidhaze.haze.look.tone import Tone
from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, ramp

_MOST_SATURATION, _LESS_BY_DAY, _LESS_FOR_SKIN = 3.0, 0.7, 0.9
"""Chroma over luma grows by no more than this, or shadows and faces would turn garish."""
_SKIN = 0.02, 0.08
"""Cr over luma, from grey to as red as skin is."""
_NEUTRAL = 0.7
"""The share of the haze's tint that daylight takes out. Dusk should still look like dusk."""
_THICK = 0.3, 0.7
"""The dark channel over which a colour near the haze's own counts as the haze's too."""
_STRONG = 0.05**2, 0.12**2
"""The squared chroma from which a colour is a thing's own."""


@inlined
def tint_in(
    pixel: tuple[Float32s, Float32s, Float32s], dark: Float32s, tone: Tone
) -> tuple[Float32s, Float32s, Float32s]:
    """How much tint it has, in luma's worth. Then the share of gain it keeps, and its own Cr."""
    (luma, cb, cr), (blueness, redness) = pixel, tone.tint
    # Only tint that is there can go: a lamp or a clipped sky would turn the opposite colour.
    tint = blueness * blueness + redness * redness
    tinted = minimum(maximum((cb * blueness + cr * redness) * (1 / (tint + 1e-5)), 0), luma)
    other_cb, other_cr = cb - tinted * blueness, cr - tinted * redness
    own, other = tinted * tinted * tint, other_cb * other_cb + other_cr * other_cr
    # But a strong colour hides the tint that lies over it, as a red lamp does in blue haze.
    tinted += maximum(dark * minimum(luma, tone.light) - tinted, 0) * ramp(
        other, _STRONG[0], _STRONG[1]
    )
    hazy = ramp(dark, _THICK[0], _THICK[1]) * own / (own + 2 * other + 2e-4)
    return tinted, 1 - _NEUTRAL * tone.daylight.share * hazy, other_cr


@inlined
def coloured(
    lumas: tuple[Float32s, Float32s, Float32s],
    gain: Float32s,
    tint: tuple[Float32s, Float32s, Float32s],
    tone: Tone,
) -> tuple[Float32s, Float32s]:
    """The gain for chroma, and the luma whose worth of the haze's tint is to be added.

    `lumas` are the input, the dehazed and the final one, and `gain` is that of dehazing alone.
    """
    (luma, unlit, result), (tinted, kept, redness), day = lumas, tint, tone.daylight.share
    per_luma = 1 / (luma + 0.01)
    skin = ramp(redness * per_luma, _SKIN[0], _SKIN[1])
    most_saturation = _MOST_SATURATION - day * (_LESS_BY_DAY + _LESS_FOR_SKIN * skin)
    gain = minimum(gain, maximum(most_saturation * unlit * per_luma, 1)) * tone.daylight.exposure
    if tone.night:  # lamps colour the haze, each in its own way, so saturation is just kept
        gain += tone.night * (minimum((result + 0.01) * per_luma, tone.most_gain) - gain)
        unlit = unlit + tone.night * (result - unlit)
    gain *= kept
    # What has the haze's own hue loses colour as it loses light, and so gains no saturation.
    plain = unlit - gain * luma
    neutral = ((1 - _NEUTRAL * day) * result * per_luma - gain) * tinted
    return gain, plain + day * (neutral - plain)
