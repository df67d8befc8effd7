import numpy as np
import pytest

from vidhaze.haze.classifier import Verdict
from vidhaze.haze.classifier.smoothed import SmoothedVerdict


def effect_levels(chances):
    """Return how much dehazing (0..1) each frame gets, and the number of classifier calls.

    `chances` gives the haze probability of each frame, at 25 fps.
    """
    calls, levels = [], []

    def classify():
        calls.append(chances[len(levels)])
        return Verdict(calls[-1], 0.5, 0.0)

    verdict = SmoothedVerdict(classify)
    for _ in chances:
        verdict.update(1 / 25)
        levels.append(verdict.effect_level)
    return np.array(levels), len(calls)


@pytest.mark.parametrize(("chance", "expected"), [(0.05, 0), (0.95, 1)])
def test_the_first_verdict_applies_without_a_fade(chance, expected):
    assert effect_levels([chance])[0][0] == expected


def test_the_classifier_runs_a_few_times_per_second():
    assert 20 <= effect_levels([0.5] * 250)[1] <= 30


@pytest.mark.parametrize("chance", [0.02, 0.98])
def test_a_confident_classifier_still_runs_every_second(chance):
    assert 10 <= effect_levels([chance] * 250)[1] <= 15


def test_small_changes_of_probability_are_ignored():
    chances = 0.6 + 0.08 * np.sin(np.arange(500) / 40)
    assert np.ptp(effect_levels(chances)[0]) == 0
    assert np.ptp([effect_levels([chance])[0] for chance in chances[::10]]) > 0.25


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 0)])
def test_a_reversed_verdict_fades_the_effect_fully_in_or_out(before, after):
    levels, _ = effect_levels([0.02 + 0.96 * before] + [0.02 + 0.96 * after] * 190)
    assert (levels[0], levels[-1]) == (before, after)
    assert np.abs(np.diff(levels)).max() < 0.02
