"""Test the default preset on video, against dehazing each frame independently."""

import math

import cv2
import numpy as np
import pytest

import vidhaze
from tests.support.street import difference, foggy, luma
from vidhaze.haze import engine


def play(frames, rate=25):
    dehazer = vidhaze.Dehazer()
    return [dehazer.process(frame, index / rate) for index, frame in enumerate(frames)]


def independently(frames):
    return [vidhaze.dehaze(frame) for frame in frames]


def flicker(frames):
    shapes = [cv2.resize(luma(f), (16, 9), interpolation=cv2.INTER_AREA) for f in frames]
    return np.mean(list(map(difference, shapes, shapes[1:])))


def test_sensor_noise_does_not_cause_flicker():
    frames = [foggy(noise=3, seed=seed) for seed in range(20)]
    assert flicker(play(frames)) < 0.75 * flicker(independently(frames))


@pytest.mark.parametrize(
    "white_area",
    [np.s_[90:230, 40:260], np.s_[10:70, 20:300], np.s_[180:250, 150:260]],
    ids=["lorry", "caption", "headlights"],
)
def test_a_white_object_does_not_change_the_brightness_elsewhere(white_area):
    before, entered, rest = foggy(), foggy(), np.s_[:, 460:]
    entered[white_area] = 252
    frames = [before] + [entered] * 50
    steady, pumping = play(frames), independently(frames[:2])
    assert max(difference(frame[rest], steady[0][rest]) for frame in steady) < 1.2
    assert difference(pumping[1][rest], pumping[0][rest]) > 3


def test_a_moving_dark_object_leaves_no_trail():
    frames = []
    for left in range(100, 460, 12):
        frames.append(foggy(noise=0))
        frames[-1][150:210, left : left + 60] = 40
    behind = np.s_[140:220, 100:380]
    trail = luma(play(frames)[-1])[behind] - luma(vidhaze.dehaze(frames[-1]))[behind]
    assert np.abs(trail).mean() < 1.5


def test_the_first_frame_after_a_cut_is_independent_of_earlier_frames():
    dust = foggy(60, time=9.0, airlight=(190, 150, 110))
    np.testing.assert_array_equal(play([foggy()] * 5 + [dust])[-1], vidhaze.dehaze(dust))


def thickening(rate, seconds=6):
    """Return frames at `rate` per second that fade from clear air to fog over four seconds."""
    clear, fog = (foggy(visibility, noise=0) for visibility in (math.inf, 90))
    weights = np.minimum(np.arange(seconds * rate + 1) / rate / 4, 1)
    return [cv2.addWeighted(fog, weight, clear, 1 - weight, 0) for weight in weights]


@pytest.mark.parametrize("direction", [1, -1], ids=["in", "out"])
def test_the_effect_fades_as_fog_comes_and_goes(direction):
    frames = thickening(25)[::direction]
    frames += frames[-1:] * 150
    effect = list(map(difference, play(frames), frames))
    assert effect[::direction][0] < 0.5
    assert effect[::direction][-1] > 20
    assert np.abs(np.diff(effect)).max() < 1


def test_the_result_is_the_same_at_5_and_60_frames_per_second():
    slow, fast = (play(thickening(rate), rate)[::rate] for rate in (5, 60))
    assert max(map(difference, slow, fast)) < 1.5


@pytest.mark.parametrize(("start", "end"), [(0, 1), (0.6, 1), (1, 0.4)])
def test_the_estimates_keep_up_with_a_fade_or_a_change_of_exposure(start, end):
    exposures = [*np.linspace(start, end, 40), *[end] * 10]
    frames = [cv2.convertScaleAbs(foggy(), alpha=exposure) for exposure in exposures]
    assert max(map(difference, play(frames)[::7], independently(frames[::7]))) < 10


@pytest.mark.parametrize("end", [0.55, 1.15])
def test_daylight_follows_a_new_exposure_without_swinging(end):
    exposures = [*np.linspace(0.85, end, 40), *[end] * 60]
    frames = [cv2.convertScaleAbs(foggy(), alpha=exposure) for exposure in exposures]
    results = play(frames)
    before, after = (np.array([luma(frame).mean() for frame in each]) for each in (frames, results))
    assert np.abs(np.diff(after)).sum() < np.ptp(before) / 2
    assert difference(results[-1], vidhaze.dehaze(frames[-1])) < 3


def test_passing_traffic_does_not_switch_the_verdict():
    for visibility, lowest, highest in (math.inf, 0, 0), (90, 0.25, 1):
        dehazer, size = vidhaze.Dehazer(), (320, 180)
        for index in range(24):
            dehazer.process(foggy(visibility, time=index / 4, size=size), index / 4)
            assert lowest <= dehazer.haze_level <= highest


def test_haze_in_a_clear_frame_is_estimated_only_on_demand(monkeypatch):
    estimates, real = [], engine.dark_channel

    def counted(*args):
        estimates.append(1)
        return real(*args)

    monkeypatch.setattr(engine, "dark_channel", counted)
    dehazer = vidhaze.Dehazer()
    for index in range(5):
        dehazer.process(foggy(math.inf), index / 25)
    assert (dehazer.haze_level, len(estimates)) == (0, 0)
    assert (dehazer.transmission == 1).all()
    assert min(dehazer.airlight) > 150
    assert len(estimates) == 1
