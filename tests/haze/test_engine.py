"""Test the engine against Algorithm 2 of Salazar-Colores et al., and its state between frames."""

import math
import weakref

import cv2
import numpy as np
import pytest

import vidhaze
from tests.support import street
from tests.support.street import difference, foggy
from vidhaze import scene
from vidhaze.bench.baselines import numpy_modified_dc
from vidhaze.haze import engine
from vidhaze.haze import working_frame as working_frame_module
from vidhaze.haze.smoothing import FrameTimer
from vidhaze.media.arrays import picture_of
from vidhaze.picture import Coding, Picture
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.resolve import with_changes


@pytest.mark.parametrize("size", [(600, 400), (1200, 800)])
def test_modified_dc_is_algorithm_2(size):
    hazy = foggy(size=size, noise=0)
    assert cv2.PSNR(vidhaze.dehaze(hazy, "modified-dc"), numpy_modified_dc(hazy)) > 50


def test_transmission_follows_the_true_depth():
    dehazer = vidhaze.Dehazer("modified-dc")
    dehazer.process(foggy())
    truth = cv2.resize(scene.transmission(street.shot(), 90), (600, 400))
    assert np.corrcoef(dehazer.transmission.ravel(), truth.ravel())[0, 1] > 0.9
    assert dehazer.airlight == pytest.approx(street.AIRLIGHT, abs=5)


@pytest.mark.parametrize("rate", [5, 60])
def test_the_light_is_estimated_a_few_times_per_second_at_any_frame_rate(rate, monkeypatch):
    calls, find = [], engine.find_airlight

    def counted(*args):
        calls.append(1)
        return find(*args)

    monkeypatch.setattr(engine, "find_airlight", counted)
    dehazer, frame = vidhaze.Dehazer(), foggy()
    for index in range(2 * rate):
        dehazer.process(frame, index / rate)
    assert 5 <= len(calls) <= 9


def test_the_light_is_smoothed_between_estimates():
    dehazer, frame, reds = vidhaze.Dehazer("modified-dc"), foggy(noise=0), []
    for index in range(75):
        if index == 1:
            frame[:60, :200] = 250
        dehazer.process(frame, index / 25)
        reds.append(dehazer.airlight[0])
    assert 230 < reds[-1] < 250
    assert 0 <= np.diff(reds).min() <= np.diff(reds).max() < 1


@pytest.mark.parametrize("preset", ["auto", "modified-dc"])
@pytest.mark.parametrize(
    "later",
    [lambda: foggy(airlight=(150, 140, 120)), lambda: foggy(size=(320, 180))],
    ids=["cut", "size"],
)
def test_a_cut_or_a_new_size_resets_the_estimates(preset, later):
    dehazer, first = vidhaze.Dehazer(preset), foggy()
    first[:60, :200] = 250
    dehazer.process(first)
    np.testing.assert_array_equal(dehazer.process(later()), vidhaze.dehaze(later(), preset))


def test_camera_motion_is_not_a_cut():
    dehazer = vidhaze.Dehazer()
    frames = [foggy(time=2 + index / 5) for index in range(4)]
    results = [dehazer.process(frame, index / 5) for index, frame in enumerate(frames)]
    assert all(
        difference(a, vidhaze.dehaze(b)) > 0 for a, b in zip(results[1:], frames[1:], strict=True)
    )


def test_a_new_method_applies_at_once():
    source = Picture((foggy(),), Coding.full("bgr", 255))
    target, running = source.blank(), engine.Engine(HazeSettings())
    running.process(source, target, 0)
    running.settings = with_changes(running.settings, {"preset": "modified-dc"})
    running.process(source, target, 0.04)
    np.testing.assert_array_equal(target.planes[0], vidhaze.dehaze(foggy(), "modified-dc"))


def test_time_always_moves_forwards():
    timer = FrameTimer()
    times = [5.0, 5.2, 5.2, 1.0, None, 2.0, float("nan"), float("inf"), 3.0, 3.5]
    steps = [timer.interval_to(time) for time in times]
    assert steps == pytest.approx([1 / 30, 0.2, *[1 / 30] * 7, 0.5])


def test_a_cut_is_seen_between_wide_black_bars():
    first, second = foggy(), foggy(airlight=(150, 140, 120))
    for frame in first, second:
        frame[:, :210] = frame[:, -210:] = 0
    dehazer = vidhaze.Dehazer()
    dehazer.process(first)
    np.testing.assert_array_equal(dehazer.process(second), vidhaze.dehaze(second))


def clear():
    return foggy(math.inf, light="sunny")


def test_a_clear_frame_is_fully_downscaled_only_for_the_classifier(monkeypatch):
    is_complete, original = [], working_frame_module.downscale

    def counted(picture, small, rows):
        is_complete.append(rows is None)
        original(picture, small, rows)

    monkeypatch.setattr(working_frame_module, "downscale", counted)
    dehazer, frame = vidhaze.Dehazer(), clear()
    for index in range(50):
        np.testing.assert_array_equal(dehazer.process(frame, index / 25), frame)
    assert 2 <= sum(is_complete) <= 6


def test_a_cut_from_clear_air_to_fog_is_seen_at_once():
    dehazer = vidhaze.Dehazer()
    for index in range(3):
        dehazer.process(clear(), index / 25)
    np.testing.assert_array_equal(dehazer.process(foggy(), 3 / 25), vidhaze.dehaze(foggy()))


def test_the_maps_of_clear_frames_stay_current_while_they_are_read():
    later, running = clear(), engine.Engine(HazeSettings())
    later[:40, :200] = 0
    corners = []
    for index, frame in enumerate([clear(), later]):
        assert running.correction_for(picture_of(frame), index / 25) is None
        corners.append(running.dark_channel[:14, :70].max())
    assert corners[0] > corners[1] == 0


@pytest.mark.parametrize("make", [clear, foggy])
def test_no_frame_is_kept(make):
    """Check that the dehazer keeps no reference to an input frame.

    A frame may be in shared memory, which cannot be closed while anything refers to it.
    """
    dehazer = vidhaze.Dehazer()
    for index in range(3):
        seen = weakref.ref(frame := make().copy())
        dehazer.process(frame, index / 25)
        del frame
        assert seen() is None
    assert dehazer.transmission.shape == (135, 240)
