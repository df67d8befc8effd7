"""Making a dim, foggy day as bright as a clear one."""

from typing import NamedTuple

from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import Float32s, maximum, ramp

_BRIGHTER, _MOST_EXPOSURE = 0.68, 1.5
"""The ambient light is raised this share of the way to white, by a factor of no more than that.
More would leave no room above the fog for headlights."""
_SHADOW, _OPENING = 0.64, 2.0
"""Areas below this share of the ambient light are brightened, the darkest by this much more."""
_BLACK = 0.02, 0.12
"""The opening comes in over this luma. Below it there are only masks, bars and noise."""


class Daylight(NamedTuple):
    share: float
    """0 leaves the scene in its own light."""
    light: float
    """The ambient light's luma, before the exposure."""
    exposure: float
    shoulder: float
    """How fast the exposure gives way above the ambient light, so that white stays white."""


def daylight_for(share: float, light: float) -> Daylight:
    exposure = min(max(1 + _BRIGHTER * (1 - light) / light, 1.0), _MOST_EXPOSURE) ** share
    shoulder = exposure / (1 - exposure * light) - 1 / (1 - light) if light < 0.999 else 0.0
    return Daylight(share, light, exposure, shoulder)


@inlined
def in_daylight(luma: Float32s, around: Float32s, daylight: Daylight) -> tuple[Float32s, Float32s]:
    """Dehazed luma brightened, and the factor by which its detail grows.

    Shadows are found from the luma `around`, so opening them does not flatten what is in them.
    """
    shadow = maximum(1 - around * (1 / (_SHADOW * daylight.light)), 0)
    opening = 1 + _OPENING * daylight.share * shadow * shadow * ramp(around, _BLACK[0], _BLACK[1])
    opened = opening * luma
    over = maximum(opened - daylight.light, 0)
    giving = 1 / (1 + daylight.shoulder * over)
    exposed = daylight.exposure * (opened - over + over * giving)
    # HDR goes beyond white, where the shoulder would darken it.
    return maximum(exposed, luma), daylight.exposure * opening * giving * giving
