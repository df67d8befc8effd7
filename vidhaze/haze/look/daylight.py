"""Making a dim, foggy day as bright as a clear one."""

from typing import NamedTuple

from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum

_TOWARDS_WHITE = 0.68
"""The exposure raises the ambient light this share of the way to white."""
_MOST_EXPOSURE = 1.5
"""A higher exposure would leave no room above dim fog for headlights."""
_SHADOW, _SHADOW_GAIN = 0.64, 2.0
"""Areas below this share of the ambient light are brightened, the darkest by this much more."""


class Daylight(NamedTuple):
    """The brightening of a whole frame."""

    share: float
    """How much of it is applied. At 0 the scene stays in its own light."""
    light: float
    """The ambient light's luma, before the exposure."""
    exposure: float
    shoulder: float
    """How fast the exposure falls off above the ambient light, so that white stays white."""


def daylight_for(share: float, light: float) -> Daylight:
    """Return this share of the brightening that an ambient light of this luma needs."""
    exposure = min(max(1 + _TOWARDS_WHITE * (1 - light) / light, 1.0), _MOST_EXPOSURE) ** share
    shoulder = exposure / (1 - exposure * light) - 1 / (1 - light) if light < 0.999 else 0.0
    return Daylight(share, light, exposure, shoulder)


@inlined
def in_daylight(luma: Float32s, around: Float32s, daylight: Daylight) -> tuple[Float32s, Float32s]:
    """Return the dehazed luma brightened, and the factor by which its detail grows.

    Shadows are found from the luma `around` a pixel, so that the detail in them is not flattened.
    Above the ambient light, the excess x becomes x / (1 + shoulder x), as in Reinhard's curve.
    """
    shadow = maximum(1 - around * (1 / (_SHADOW * daylight.light)), 0)
    gain = 1 + _SHADOW_GAIN * daylight.share * shadow * shadow
    opened = gain * luma
    excess = maximum(opened - daylight.light, 0)
    falloff = 1 / (1 + daylight.shoulder * excess)
    exposed = daylight.exposure * (opened - excess + excess * falloff)
    # HDR goes beyond white, where the shoulder would darken it.
    return maximum(exposed, luma), daylight.exposure * gain * falloff * falloff
