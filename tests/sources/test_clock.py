import itertools
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidhaze.sources import clock as clock_module
from vidhaze.sources.clock import TIME_BASE, AudioClock, LiveClock, Pacer


def placed(stamps, arrivals=None):
    clock, arrivals = LiveClock(), arrivals or (0.04 * n for n in itertools.count())
    return [clock.place(stamp, arrival) for stamp, arrival in zip(stamps, arrivals, strict=False)]


@pytest.mark.parametrize(
    "stamps",
    [
        pytest.param([5, 5.04, 35.08, 35.12, 35.16], id="a leap of 30 s"),
        pytest.param([n / 90000 for n in (0, 3600, 7200, 100, 3700)], id="set back"),
        pytest.param([None, 0, 0.04, None, 0.12], id="missing"),
        pytest.param([7, 7, 7, 7, 7], id="standing still"),
    ],
)
def test_a_broken_clock_is_bridged_by_the_wall_clock(stamps):
    assert placed(stamps) == pytest.approx([0, 0.04, 0.08, 0.12, 0.16])


def test_the_cameras_spacing_survives_a_burst():
    assert placed([0, 0.04, 0.08, 0.12], [0, 2, 2, 2]) == pytest.approx([0, 0.04, 0.08, 0.12])


def test_an_outage_keeps_its_true_length():
    clock = LiveClock()
    clock.place(10, 100)
    clock.restart()
    assert clock.place(10.04, 107) == 7


@given(st.lists(st.tuples(st.none() | st.floats(-1e9, 1e9), st.floats(0, 10))))
def test_times_rise_whatever_comes(frames):
    arrivals = list(itertools.accumulate(wait for _, wait in frames))
    ticks = [round(time / TIME_BASE) for time in placed([stamp for stamp, _ in frames], arrivals)]
    assert all(earlier < later for earlier, later in itertools.pairwise(ticks))


def audio_placed(stamps):
    clock = AudioClock()
    return [clock.place(stamp, 0.1, stamp) for stamp in stamps]


def test_timestamps_that_swing_cut_no_hole_into_the_sound():
    stamps = [n / 10 + (0, 0.09, -0.09)[n % 3] for n in range(100)]
    assert audio_placed(stamps) == pytest.approx([n / 10 for n in range(100)])


@pytest.mark.parametrize("speed", [0.99, 1.01])
def test_sound_whose_clock_drifts_stays_in_step_and_never_overlaps(speed):
    stamps = [speed * n / 10 for n in range(6000)]
    kept = [(a, b) for a, b in zip(audio_placed(stamps), stamps, strict=True) if a is not None]
    assert max(abs(start - stamp) for start, stamp in kept) < 0.1
    assert min(b[0] - a[0] for a, b in itertools.pairwise(kept)) >= 0.049
    assert len(kept) >= 0.98 * len(stamps)


class Time(threading.Event):
    now = 50.0

    def monotonic(self):
        return self.now

    def wait(self, seconds):
        self.now += seconds + 0.001


def test_live_segments_that_are_slow_to_fetch_leave_no_lag_and_come_in_no_burst(monkeypatch):
    monkeypatch.setattr(clock_module, "time", time := Time())
    pacer, times = Pacer(time, keeps_up=True), []
    for number in range(5000):
        time.now += 0.6 * (number % 50 == 1)
        pacer.wait_for(number / 25)
        times.append(time.now)
    assert times[-1] - times[0] == pytest.approx(4999 / 25, abs=0.01)
    assert min(later - earlier for earlier, later in zip(times, times[4:], strict=False)) > 0.05


def test_a_file_is_paced_without_drift_and_without_a_rush_after_a_delay(monkeypatch):
    monkeypatch.setattr(clock_module, "time", time := Time())
    pacer = Pacer(time)
    for number in range(101):
        pacer.wait_for(number / 25)
    assert time.now == pytest.approx(54, abs=0.002)
    time.now += 3
    for number in range(101, 127):
        pacer.wait_for(number / 25)
    assert time.now == pytest.approx(58, abs=0.005)
