"""From the judge's chance of haze to how much of the effect is applied."""

import numpy as np

DOUBT = 0.4
"""Up to this presence only faint detail is raised. That helps in fog, and harms no clear day."""
_CHANCES, _PRESENCES = (0.17, 0.3, 0.5, 0.75), (0, DOUBT, DOUBT, 1)
_DENSITIES = 0.1, 0.8
_PLAY = 0.08
"""The chance may wander this far, as traffic passes, before anything follows it."""
_FADE = 4.0
"""The least seconds from none of the effect to all of it."""


def presence_at(chance: float) -> float:
    return float(np.interp(chance, _CHANCES, _PRESENCES))


def level_of(presence: float, density: float) -> float:
    """From 0 in clear air to 1 in dense fog."""
    return presence * float(np.interp(density, _DENSITIES, (0, 1)))


class SteadyPresence:
    """It answers at once on the first frame, and never jumps after that."""

    def __init__(self) -> None:
        self._chance: float | None = None
        self.value = 0.0

    def follow(self, chance: float, step: float) -> float:
        if self._chance is None:
            self._chance, self.value = chance, presence_at(chance)
        self._chance = min(max(self._chance, chance - _PLAY), chance + _PLAY)
        reach = step / _FADE
        self.value = min(max(presence_at(self._chance), self.value - reach), self.value + reach)
        return self.value
