import numpy as np
import pytest

from vidhaze.haze.judge.presence import SteadyPresence, presence_at


def followed(chances):
    presence = SteadyPresence()
    return np.array([presence.follow(chance, 1 / 25) for chance in chances])


@pytest.mark.parametrize(("chance", "expected"), [(0.05, 0), (0.95, 1)])
def test_the_first_frame_gets_the_whole_answer(chance, expected):
    assert followed([chance])[0] == expected


def test_a_chance_that_wavers_moves_nothing():
    chances = 0.68 + 0.07 * np.sin(np.arange(500) / 20)
    assert np.ptp(followed(chances)) == 0
    assert np.ptp([presence_at(chance) for chance in chances]) > 0.3


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 0)])
def test_a_change_of_mind_is_a_fade_that_goes_all_the_way(before, after):
    values = followed([0.03 + 0.94 * before] + [0.03 + 0.94 * after] * 110)
    assert (values[0], values[-1]) == (before, after)
    assert np.abs(np.diff(values)).max() < 0.02
