import numpy as np
import pytest

from vidhaze.haze.judge import Verdict
from vidhaze.haze.judge.steady import SteadyVerdict


def presences(chances):
    """At 25 frames a second. Also how often the judge was asked."""
    asked, found = [], []

    def judge():
        asked.append(chances[len(found)])
        return Verdict(asked[-1], 0.5, 0.0)

    verdict = SteadyVerdict(judge)
    for _ in chances:
        verdict.follow(1 / 25)
        found.append(verdict.presence)
    return np.array(found), len(asked)


@pytest.mark.parametrize(("chance", "expected"), [(0.05, 0), (0.95, 1)])
def test_the_first_frame_gets_the_whole_answer(chance, expected):
    assert presences([chance])[0][0] == expected


def test_the_judge_is_asked_a_few_times_a_second():
    assert 20 <= presences([0.5] * 250)[1] <= 30


@pytest.mark.parametrize("chance", [0.02, 0.98])
def test_a_judge_that_is_sure_is_still_asked_every_second(chance):
    assert 10 <= presences([chance] * 250)[1] <= 15


def test_a_chance_that_wavers_moves_nothing():
    chances = 0.6 + 0.08 * np.sin(np.arange(500) / 40)
    assert np.ptp(presences(chances)[0]) == 0
    assert np.ptp([presences([chance])[0] for chance in chances[::10]]) > 0.25


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 0)])
def test_a_change_of_mind_is_a_fade_that_goes_all_the_way(before, after):
    found, _ = presences([0.02 + 0.96 * before] + [0.02 + 0.96 * after] * 190)
    assert (found[0], found[-1]) == (before, after)
    assert np.abs(np.diff(found)).max() < 0.02
