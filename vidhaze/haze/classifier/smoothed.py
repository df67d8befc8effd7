"""Turn the haze classifier's verdicts on a stream into an effect level that changes gradually.

The effect level says how much dehazing to apply, from 0 (none) to 1 (all). Smoothing, a dead band
and a rate limit keep it from switching visibly. These rules are vidhaze's own heuristics.
"""

from collections.abc import Callable

from vidhaze.haze.classifier import Verdict
from vidhaze.haze.smoothing import PeriodicEstimate, linear_step

DETAIL_ONLY_LEVEL = 0.4
"""Up to this fraction of the dehazing effect, detail is enhanced but no haze is subtracted.

A frame gets this much when the classifier is unsure, since enhancing faint detail helps in fog and
does no harm on a clear day.
"""
OVERRIDE_STRENGTH = 1.5
"""From this `strength` setting on, frames are fully dehazed even if classified as clear."""
_POSSIBLE_RANGE = 0.2, 0.3
"""Over this range of haze probability, the effect level rises from 0 to `DETAIL_ONLY_LEVEL`."""
_LIKELY_RANGE = 0.48, 0.7
"""Over this range of haze probability, the fraction of the dehazing effect applied rises to 1.

It starts from `DETAIL_ONLY_LEVEL`.
"""
_NIGHT_RANGE = 0.3, 0.7
"""Over this range of night probability, the processing fades from day to night behaviour."""
_MIN_DENSITY, _MAX_DENSITY = 0.1, 0.8
"""These haze densities (mean of 1 - transmission) are reported as haze levels 0 and 1."""
_INTERVAL, _CONFIDENT_INTERVAL = 0.4, 1.0
"""The classifier runs at these intervals in seconds: normally, and while it is confident."""
_TIME_CONSTANT = 1.5
"""The classifier's outputs are smoothed with this time constant, in seconds."""
_CONFIDENT_MARGIN = 0.1
"""The classifier counts as confident if the probability of haze is this close to 0 or to 1."""
_DEAD_BAND = 0.08
"""The haze probability in use stays fixed until the smoothed one is this far from it.

It then follows at this distance. Small changes, as from passing traffic, are therefore ignored.
"""
_FADE_SECONDS = 5.0
"""The effect takes at least this many seconds to fade fully in or out."""


class SmoothedVerdict:
    """A `SmoothedVerdict` runs the haze classifier periodically and smooths its outputs.

    The verdict on the first frame applies immediately, without a fade.
    """

    def __init__(self, classify: Callable[[], Verdict]) -> None:
        self._classify = classify
        self._verdicts: PeriodicEstimate[Verdict] = PeriodicEstimate()
        self._chance: float | None = None
        self.effect_level = 0.0
        """This is the fraction of the dehazing effect to apply, from 0 to 1."""
        self.density = self.night = 0.0
        self._interval = _INTERVAL

    def update(self, dt: float) -> None:
        """Advance by `dt` seconds, and update `effect_level`, `density` and `night`."""
        smoothed = self._verdicts.update(self._run_classifier, dt, self._interval, _TIME_CONSTANT)
        chance, self.density, night = smoothed
        self.night = linear_step(night, *_NIGHT_RANGE)
        if self._chance is None:
            previous, max_change = chance, 1.0
        else:
            previous, max_change = self._chance, dt / _FADE_SECONDS / 2
        self._chance = _clamp_around(previous, chance, _DEAD_BAND)
        # The old and the new probability each apply for half of the interval. Otherwise a fade
        # would start early at a low frame rate.
        for probability in previous, self._chance:
            target = effect_level_for(probability)
            self.effect_level = _clamp_around(target, self.effect_level, max_change)

    def _run_classifier(self) -> Verdict:
        verdict = self._classify()
        is_confident = min(verdict.chance, 1 - verdict.chance) < _CONFIDENT_MARGIN
        self._interval = _CONFIDENT_INTERVAL if is_confident else _INTERVAL
        return verdict


def effect_level_for(chance: float) -> float:
    """Return the fraction of the dehazing effect (0..1) to apply at this probability of haze.

    The result is 0 up to a probability of 0.2, 0.4 from 0.3 to 0.48, and 1 from 0.7, with linear
    ramps in between.
    """
    possible, likely = linear_step(chance, *_POSSIBLE_RANGE), linear_step(chance, *_LIKELY_RANGE)
    return DETAIL_ONLY_LEVEL * possible + (1 - DETAIL_ONLY_LEVEL) * likely


def is_hazy(verdict: Verdict) -> bool:
    """Return whether a verdict counts as hazy, which takes a haze probability of at least 0.3."""
    return effect_level_for(verdict.chance) >= DETAIL_ONLY_LEVEL


def haze_level(effect_level: float, density: float) -> float:
    """Return the haze level that is shown to users, from 0 in clear air to 1 in dense fog.

    The level is the classifier's haze density, rescaled to 0..1 and multiplied by the fraction of
    the dehazing effect that is applied.
    """
    return effect_level * linear_step(density, _MIN_DENSITY, _MAX_DENSITY)


def _clamp_around(value: float, centre: float, max_change: float) -> float:
    return min(max(value, centre - max_change), centre + max_change)
