"""From the judge's chance of haze to how much of the effect is applied."""

from vidhaze.haze.lanes import ramp

_DOUBTFUL = 0.35, 0.8
"""The chances between which the effect comes in, so that a near miss costs little either way."""
_PLAY = 0.12
"""The chance may wander this far, as traffic passes, before anything follows it."""
_FADE = 3.0
"""The least seconds from none of the effect to all of it."""


def presence_at(chance: float) -> float:
    return float(ramp(chance, *_DOUBTFUL))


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
