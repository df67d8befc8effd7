"""The judge's verdict on a stream: asked for a few times a second, and never switched."""

from collections.abc import Callable

from vidhaze.haze.judge import Verdict
from vidhaze.haze.smoothing import EasedEstimate, share_of

DOUBT = 0.4
"""Up to this presence only faint detail is raised. That helps in fog, and harms no clear day."""
OVERRULING = 1.5
"""The strength that overrules the judge in full."""
_POSSIBLE, _SURE = (0.2, 0.3), (0.48, 0.7)
"""The chances over which the presence rises to `DOUBT`, and from there to 1."""
_NIGHT = 0.3, 0.7
"""The chance of night, from where it starts to count to where it counts in full."""
_THINNEST, _DENSEST = 0.1, 0.8
_INTERVAL, _SURE_INTERVAL, _EASING = 0.4, 1.0, 1.5
_BEYOND_DOUBT = 0.1
"""With a chance this near to 0 or to 1, the judge is asked less often."""
_PLAY = 0.08
"""The chance may wander this far, as traffic passes, before anything follows it."""
_FADE = 5.0
"""The least seconds from none of the effect to all of it."""


class SteadyVerdict:
    """The first frame gets the whole answer at once."""

    def __init__(self, judge: Callable[[], Verdict]) -> None:
        self._judge = judge
        self._verdicts: EasedEstimate[Verdict] = EasedEstimate()
        self._chance: float | None = None
        self.presence = 0.0
        """How much of the effect is applied."""
        self.density = self.night = 0.0
        self._interval = _INTERVAL

    def follow(self, step: float) -> None:
        eased = self._verdicts.follow(self._ask, step, self._interval, _EASING)
        chance, self.density, night = eased
        self.night = share_of(night, *_NIGHT)
        held, reach = (chance, 1.0) if self._chance is None else (self._chance, step / _FADE / 2)
        self._chance = _near(held, chance, _PLAY)
        # Each chance rules half of the step, or a fade would begin early at a low frame rate.
        for each in held, self._chance:
            self.presence = _near(presence_for(each), self.presence, reach)

    def _ask(self) -> Verdict:
        verdict = self._judge()
        is_sure = min(verdict.chance, 1 - verdict.chance) < _BEYOND_DOUBT
        self._interval = _SURE_INTERVAL if is_sure else _INTERVAL
        return verdict


def presence_for(chance: float) -> float:
    return DOUBT * share_of(chance, *_POSSIBLE) + (1 - DOUBT) * share_of(chance, *_SURE)


def is_hazy(verdict: Verdict) -> bool:
    """Return whether a frame would get more than the faintest part of the effect."""
    return presence_for(verdict.chance) >= DOUBT


def haze_level(presence: float, density: float) -> float:
    """From 0 in clear air to 1 in dense fog."""
    return presence * share_of(density, _THINNEST, _DENSEST)


def _near(value: float, centre: float, reach: float) -> float:
    return min(max(value, centre - reach), centre + reach)
