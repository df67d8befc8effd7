"""Compute the natural look's chroma gain and offset, which remove the haze's colour cast.

The haze model I = J t + A (1 - t) also holds for chroma. A pixel's chroma C is therefore split into
the haze's part H and the scene's part C - H, and each gets its own gain:

    out = gain (C - H) + tint_gain H

The scene's part is amplified and the haze's part is reduced. The choice of both gains is vidhaze's
own heuristic.
"""

from vidhaze.haze.look.tone import LookParams, opacity_at
from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, minimum, sqrt

_GROUND_REMOVAL, _GROUND_REMOVAL_BY_DAY = 0.5, 0.85
"""These fractions of the haze's colour cast are removed below the sky.

The first applies without daylight brightening, and the second with it.
"""
_SKY_REMOVAL_BY_DAY = 0.65
"""Daylight brightening removes this fraction of the haze's colour cast from the sky.

It is less than for the ground, so that dusk still looks like dusk.
"""
_TINT_ERROR = 0.35
"""The haze's chroma is assumed to vary across a frame by this fraction of its estimated value."""
_CHROMA_ERROR = 4.5 / 255
"""Chroma below this magnitude may be only a colour cast or a compression error.

Amplifying it would form blotches.
"""
_FAINT_BLEND = 0.3
"""Chroma that is too faint to trust gets a blend of two gains, with this weight on the second.

The first is the gain applied to the haze's colour, and the second is the gain applied to luma.
"""
_EXTRA_GAIN = 0.2
"""The chroma gain is multiplied by 1 + this value * `LookParams.amount`.

This makes up for the square root in `chroma_gain_and_offset`, which errs on the low side.
"""
_MAX_SATURATION_GAIN = 2.1
"""Saturation, which is chroma divided by luma, may grow by up to this factor.

The gain that compensates for the frame-wide haze always applies, even if it exceeds this limit.
"""
_VIVID_SATURATION = 0.18
"""At this saturation, the limit on saturation gain is halfway from `_MAX_SATURATION_GAIN` to 1.

That keeps lamps, and faces close to the camera, from turning garish.
"""
_LUMA_EPSILON = 0.03
"""This is added to luma before dividing by it, so that rounding in shadows is not magnified."""


@inlined
def split_chroma(
    pixel: tuple[Float32s, Float32s, Float32s],
    haze_luma: Float32s,
    dark: Float32s,
    params: LookParams,
) -> tuple[Float32s, Float32s, Float32s]:
    """Estimate how much of a pixel's chroma comes from the haze and how much from the scene.

    `pixel` is (Y, Cb, Cr), `haze_luma` is the luma that the haze adds, and `dark` is the dark
    channel in 0..1. The result has three values:

        k                      The haze adds the chroma k * params.tint.
        haze_probability       How likely the remaining chroma c is to be haze too. By day this
                               is e^4 / (e^4 + |c|^4), where e is the expected error of the tint
                               and the camera. At night it is 1.
        max_saturation_gain    The factor by which the saturation of c may grow.
    """
    (luma, cb, cr), (tint_cb, tint_cr) = pixel, params.tint
    squared_tint = tint_cb * tint_cb + tint_cr * tint_cr
    # A clipped sky has less chroma than its haze predicts. Subtracting the full amount would give
    # it the opposite colour.
    projection = maximum((cb * tint_cb + cr * tint_cr) * (1 / (squared_tint + 1e-5)), 0)
    tint_scale = haze_luma - opacity_at(dark) * maximum(haze_luma - projection, 0)
    scene_cb, scene_cr = cb - tint_scale * tint_cb, cr - tint_scale * tint_cr
    squared_scene = scene_cb * scene_cb + scene_cr * scene_cr
    squared_vivid = _VIVID_SATURATION**2 * luma * luma + 1e-6
    squared_error = _TINT_ERROR**2 * squared_tint * tint_scale * tint_scale + _CHROMA_ERROR**2
    error_4 = squared_error * squared_error
    # At night each lamp tints the haze differently, so scene colour cannot be separated from it.
    haze_probability = maximum(error_4 / (error_4 + squared_scene * squared_scene), params.night)
    extra_saturation = (_MAX_SATURATION_GAIN - 1) * squared_vivid / (squared_vivid + squared_scene)
    return tint_scale, haze_probability, 1 + extra_saturation


@inlined
def chroma_gain_and_offset(
    lumas: tuple[Float32s, Float32s, Float32s],
    split: tuple[Float32s, Float32s, Float32s],
    sky: Float32s,
    params: LookParams,
) -> tuple[Float32s, Float32s]:
    """Return (gain, offset) such that the output chroma is gain * chroma + offset * params.tint.

    `params.tint` is the colour of the haze. `lumas` holds the input luma Y, the luma V that the
    haze adds, and the output luma J. `split` is `split_chroma`'s estimate of how much of the
    pixel's chroma comes from the haze, and `sky` says how surely the pixel is sky, in 0..1.

    To keep its saturation, an object's chroma would have to grow by the same factor as its own
    luma, J / (Y - V). The dark channel overestimates V on pale objects, so the gain is based on the
    square root of that factor.
    """
    luma, haze_luma, result = lumas
    tint_scale, haze_probability, max_saturation_gain = split
    result, extra = maximum(result, 0) + _LUMA_EPSILON, 1 + _EXTRA_GAIN * params.amount
    luma_gain = result / (maximum(luma, 0) + _LUMA_EPSILON)
    gain = extra * sqrt(result / (maximum(luma - params.amount * haze_luma, 0) + _LUMA_EPSILON))
    # The haze that is common to the entire frame is certain, so the gain always compensates for it.
    min_gain = extra / maximum(1 - params.amount * params.global_haze, params.t0)
    gain = maximum(minimum(gain, max_saturation_gain * luma_gain), min_gain)
    gain += sky * (1 - gain)
    day, dehazing = params.daylight.amount, params.amount * (1 - params.night)
    sky_removal = _SKY_REMOVAL_BY_DAY * day
    ground_removal = maximum(_GROUND_REMOVAL_BY_DAY * day, _GROUND_REMOVAL * dehazing)
    tint_kept = 1 - sky_removal - (ground_removal - sky_removal) * (1 - sky) * (1 - sky)
    tint_gain = tint_kept * luma_gain
    faint_gain = tint_gain + _FAINT_BLEND * (luma_gain - tint_gain)
    gain = minimum(gain + haze_probability * (faint_gain - gain), params.max_chroma_gain)
    return gain, (tint_gain - gain) * tint_scale
