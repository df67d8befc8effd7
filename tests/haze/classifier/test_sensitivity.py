import math

import numpy as np
import pytest

import vidhaze
from tests.support.street import difference, foggy
from vidhaze.haze.classifier import classify_picture
from vidhaze.haze.engine import Engine
from vidhaze.media.arrays import picture_of
from vidhaze.settings.declaration import HazeSettings


@pytest.mark.parametrize("settings", [{}, {"strength": 2}, {"preset": "modified-dc"}])
def test_sensitivity_0_never_dehazes(settings):
    np.testing.assert_array_equal(vidhaze.dehaze(foggy(40), sensitivity=0, **settings), foggy(40))


def test_sensitivity_1_dehazes_a_clear_frame_and_does_not_affect_a_foggy_one():
    clear = foggy(math.inf)
    assert difference(vidhaze.dehaze(clear, sensitivity=1), clear) > 2
    np.testing.assert_array_equal(vidhaze.dehaze(foggy(), sensitivity=1), vidhaze.dehaze(foggy()))


@pytest.mark.parametrize("visibility", [math.inf, 400, 40])
def test_sensitivity_raises_only_the_probability_of_haze(visibility):
    picture = picture_of(foggy(visibility))
    chances, *others = np.array([classify_picture(picture, s) for s in np.linspace(0, 1, 11)]).T
    assert (chances[0], chances[-1]) == (0, 1)
    assert (np.diff(chances) > 0).all()
    assert not np.ptp(others, axis=1).any()


def test_a_change_that_keeps_the_verdict_does_not_disturb_the_output():
    lorry = foggy()
    lorry[90:230, 40:260] = 252
    steady, changed = vidhaze.Dehazer(), vidhaze.Dehazer()
    for dehazer in steady, changed:
        dehazer.process(foggy())
    changed.sensitivity = 0.55
    assert difference(changed.process(lorry), steady.process(lorry)) < 0.5


def test_a_change_takes_effect_at_the_next_frame():
    engine, picture = Engine(HazeSettings()), picture_of(foggy())
    for sensitivity, is_dehazed in (0.5, True), (0, False), (0.5, True):
        engine.settings = HazeSettings(sensitivity=sensitivity)
        assert (engine.correction_for(picture, None) is not None) == is_dehazed
