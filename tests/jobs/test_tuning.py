import math
import time
from types import SimpleNamespace

import pytest

from tests.support.footage import settings_of
from tests.support.numbered import numbered_frame
from tests.support.running import wait_until
from vidhaze.haze import engine
from vidhaze.jobs import preset_trial, sources, tuning
from vidhaze.jobs.processor import Processor
from vidhaze.jobs.tuning import Tuning
from vidhaze.media.frames import picture_of
from vidhaze.pipeline import load

PICTURE = picture_of(numbered_frame(0, (640, 360)))


@pytest.fixture
def trials(monkeypatch):
    """Replace `PresetTrial` by a fake that ends only when the test sets `is_over`."""

    def begin(settings, picture, budget):
        trial = SimpleNamespace(settings=settings, budget=budget, is_over=False, fitted=None)
        trial.problem, trial.cancel = "is too slow", lambda: cancelled.append(trial)
        begun.append(trial)
        return trial

    begun, cancelled = [], []
    monkeypatch.setattr(tuning, "PresetTrial", begin)
    return SimpleNamespace(begun=begun, cancelled=cancelled)


def choose(tuned, preset, trials, working_size=None):
    tuned.change({"preset": preset}, "The page")
    tuned.settings_for_frame(PICTURE, None)
    trial = trials.begun[-1]
    trial.fitted = working_size and trial.settings.model_copy(update={"working_size": working_size})
    trial.is_over = True
    return tuned.settings_for_frame(PICTURE, None)


def test_strength_applies_at_once_and_a_preset_only_after_its_trial(trials, caplog):
    caplog.set_level("INFO", "vidhaze")
    tuned = Tuning(settings_of())
    for number in range(5):
        tuned.settings_for_frame(PICTURE, number / 25)
    tuned.change({"preset": "matting", "strength": 0.5}, "The page")
    assert tuned.settings_for_frame(PICTURE, None) == settings_of(strength=0.5)
    assert trials.begun[0].budget == pytest.approx(0.02)
    assert caplog.messages == [
        "The page set strength from 1.0 to 0.5, for every output.",
        "The page set preset from auto to matting, for every output.",
    ]
    active = choose(tuned, "guided", trials, 8100)
    assert trials.cancelled == trials.begun[:1]
    assert active == settings_of(preset="guided", strength=0.5, working_size=8100)
    assert "8,100 pixels" in tuned.notice
    tuned.change({"preset": "auto"}, "The page")
    assert (tuned.settings_for_frame(PICTURE, None), tuned.notice) == (
        settings_of(strength=0.5),
        "",
    )


def test_sensitivity_applies_at_once_and_outlasts_other_changes(trials, caplog):
    caplog.set_level("INFO", "vidhaze")
    tuned = Tuning(settings_of())
    tuned.change({"sensitivity": 0.8}, "The page")
    assert tuned.settings_for_frame(PICTURE, None) == settings_of(sensitivity=0.8)
    assert caplog.messages == ["The page set sensitivity from 0.5 to 0.8, for every output."]
    assert choose(tuned, "guided", trials, "full").sensitivity == 0.8
    tuned.change({"preset": "auto", "strength": 0.5}, "The page")
    assert tuned.settings_for_frame(PICTURE, None) == settings_of(sensitivity=0.8, strength=0.5)


def test_a_preset_is_timed_while_it_dehazes_even_at_sensitivity_0(monkeypatch):
    recovered = []
    monkeypatch.setattr(engine, "recover", lambda *_: recovered.append(True))
    preset_trial._seconds_per_frame(settings_of(sensitivity=0), PICTURE, 0)
    assert recovered


def test_a_preset_that_fails_its_trial_leaves_the_one_before(trials, caplog):
    tuned = Tuning(settings_of())
    choose(tuned, "guided", trials, "full")
    assert choose(tuned, "matting", trials).preset == tuned.settings.preset == "guided"
    assert "matting is too slow, so guided is used instead" in caplog.text


def test_a_larger_frame_starts_a_new_trial(trials):
    tuned = Tuning(settings_of())
    choose(tuned, "guided", trials, "full")
    tuned.settings_for_frame(PICTURE, None)
    assert len(trials.begun) == 1
    tuned.settings_for_frame(picture_of(numbered_frame(0, (1280, 720))), None)
    assert len(trials.begun) == 2


@pytest.mark.parametrize(("busy", "left"), [(0.5, "guided"), (1, "auto")])
def test_a_chosen_preset_that_falls_behind_is_reverted(trials, monkeypatch, busy, left):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(load, "time", clock)
    tuned = Tuning(settings_of())
    choose(tuned, "guided", trials, "full")
    for _ in range(30):
        clock.now += 0.1
        tuned.record_frame_time(0.1 * busy)
    assert tuned.settings_for_frame(PICTURE, None).preset == tuned.settings.preset == left


@pytest.mark.parametrize(("budget", "size"), [(1, None), (1e4, 8100), (2e5, 129600), (1e6, "full")])
def test_the_largest_size_within_the_budget_is_found(budget, size, monkeypatch):
    def cost(settings, *_):
        return 640 * 360 if settings.working_size == "full" else settings.working_size

    monkeypatch.setattr(preset_trial, "_seconds_per_frame", cost)
    assert preset_trial._largest_size(settings_of(preset="matting"), PICTURE, budget) == size


@pytest.mark.parametrize("budget", [math.inf, -1])
def test_a_real_trial_takes_what_is_within_its_budget(budget):
    trial = preset_trial.PresetTrial(wanted := settings_of(preset="modified-dc"), PICTURE, budget)
    wait_until(lambda: trial.is_over, 300)
    assert trial.fitted == (wanted if budget > 0 else None)
    assert "too slow" in trial.problem


def test_a_map_is_computed_only_on_request_and_does_not_change_the_output(monkeypatch):
    processor = Processor(settings_of())
    assert not processor.process(numbered_frame(0)).maps
    processor.tuning.request_view("depth")
    frames = processor.process(numbered_frame(1))
    assert (list(frames.maps), frames.shown) == (["depth"], frames.after)
    monkeypatch.setattr(tuning, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 60))
    assert not processor.tuning.requested_maps


@pytest.mark.parametrize("name", ["strength", "sensitivity"])
def test_a_run_that_starts_at_0_has_its_kernels_ready(name, monkeypatch):
    recovered = []
    monkeypatch.setattr(engine, "recover", lambda *_: recovered.append(True))
    sources._warm_up(settings_of(**{name: 0}))
    assert recovered
