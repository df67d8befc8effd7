import itertools
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidhaze.media.live import clock as clock_module
from vidhaze.media.live.clock import TIME_BASE, LiveClock, Pacer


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


def test_a_file_is_paced_without_drift_and_without_a_rush_after_a_delay(monkeypatch):
    class Time(threading.Event):
        now = 50.0

        def monotonic(self):
            return self.now

        def wait(self, seconds):
            self.now += seconds + 0.001

    monkeypatch.setattr(clock_module, "time", time := Time())
    pacer = Pacer(time)
    for number in range(101):
        pacer.wait_for(number / 25)
    assert time.now == pytest.approx(54, abs=0.002)
    time.now += 3
    for number in range(101, 127):
        pacer.wait_for(number / 25)
    assert time.now == pytest.approx(58, abs=0.005)
