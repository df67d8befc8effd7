"""Brighten a dim, foggy daytime scene so that it looks like a clear day.

This step of the natural look is vidhaze's own heuristic. It raises the exposure, brightens shadows,
and compresses highlights so that they do not clip.
"""

from typing import NamedTuple

from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum

_TOWARDS_WHITE = 0.68
"""The exposure gain moves the ambient light's luma this fraction of the way to white."""
_MAX_EXPOSURE = 1.5
"""The exposure gain is capped at this factor, so that headlights still stand out from dim fog."""
_SHADOW_THRESHOLD = 0.64
"""Areas that are darker than this fraction of the ambient light are brightened as shadows."""
_SHADOW_BOOST = 2.0
"""The darkest shadows get a gain of 1 plus this value."""


class Daylight(NamedTuple):
    """A `Daylight` holds the parameters of the curve that brightens one foggy daytime frame."""

    amount: float
    """This fraction (0..1) of the brightening for daytime fog is applied. At 0 there is none."""
    ambient: float
    """This is the luma of the ambient light in 0..1, before the exposure gain."""
    exposure: float
    """Luma is multiplied by this gain, which is at least 1."""
    shoulder: float
    """This coefficient compresses luma above the ambient light, so that white maps to white."""


def daylight_for(amount: float, ambient: float) -> Daylight:
    """Return the brightening curve for an ambient light of luma A, applied by `amount` (0..1).

        exposure = clip(1 + 0.68 (1 - A) / A, 1, 1.5) ^ amount
        shoulder = exposure / (1 - exposure A) - 1 / (1 - A)

    This shoulder is the highlight compression at which a luma of 1 stays at 1.
    """
    exposure = min(max(1 + _TOWARDS_WHITE * (1 - ambient) / ambient, 1.0), _MAX_EXPOSURE) ** amount
    shoulder = exposure / (1 - exposure * ambient) - 1 / (1 - ambient) if ambient < 0.999 else 0.0
    return Daylight(amount, ambient, exposure, shoulder)


@inlined
def apply_daylight(
    luma: Float32s, local_luma: Float32s, daylight: Daylight
) -> tuple[Float32s, Float32s]:
    """Brighten dehazed luma Y, and return the result and the gain that local detail receives.

        g = 1 + 2 amount max(1 - local_luma / (0.64 A), 0)^2
        x = max(g Y - A, 0)
        result = exposure (g Y - x + x / (1 + shoulder x))

    A is the ambient light's luma. The shadow gain g depends on the blurred `local_luma`, so that
    detail in shadows is not flattened. The excess x is compressed by a Reinhard tone curve.
    """
    shadow = maximum(1 - local_luma * (1 / (_SHADOW_THRESHOLD * daylight.ambient)), 0)
    gain = 1 + _SHADOW_BOOST * daylight.amount * shadow * shadow
    boosted = gain * luma
    excess = maximum(boosted - daylight.ambient, 0)
    falloff = 1 / (1 + daylight.shoulder * excess)
    exposed = daylight.exposure * (boosted - excess + excess * falloff)
    # HDR luma can exceed 1, where the highlight compression would darken it.
    return maximum(exposed, luma), daylight.exposure * gain * falloff * falloff
