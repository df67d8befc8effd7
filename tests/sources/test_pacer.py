import itertools
import math
import threading
from fractions import Fraction

import av
import pytest

from vidhaze.sources import pacer


class FakeClock(threading.Event):
    now = 50.0

    def monotonic(self):
        return self.now

    def wait(self, seconds):
        self.now += seconds + 0.001


def release_times(monkeypatch, count, delay):
    """Return when the pacer yields each frame, if reading frame n takes `delay(n)` seconds."""

    def frames():
        for number in range(count):
            time.now += delay(number)
            frame.pts = number
            yield frame

    monkeypatch.setattr(pacer, "time", time := FakeClock())
    frame = av.VideoFrame(2, 2)
    frame.time_base = Fraction(1, 25)
    return [time.now for _ in pacer.paced(frames(), time)]


def test_slow_segment_fetches_cause_neither_lag_nor_bursts(monkeypatch):
    times = release_times(monkeypatch, 5000, lambda number: 0.6 * (number % 50 == 1))
    assert times[-1] - times[0] == pytest.approx(4999 / 25, abs=0.01)
    assert min(later - earlier for earlier, later in itertools.pairwise(times)) > 0.019


def test_a_time_lapse_is_paced_if_the_wait_is_unlimited(monkeypatch):
    monkeypatch.setattr(pacer, "time", time := FakeClock())
    frames = [av.VideoFrame(2, 2) for _ in range(3)]
    for number, frame in enumerate(frames):
        frame.pts, frame.time_base = number, Fraction(10)
    assert [round(time.now) for _ in pacer.paced(frames, time, math.inf)] == [50, 60, 70]


def test_playback_does_not_catch_up_after_a_long_stall(monkeypatch):
    times = release_times(monkeypatch, 126, lambda number: 30 * (number == 100))
    assert times[99] - times[0] == pytest.approx(99 / 25, abs=0.002)
    assert times[125] - times[100] == pytest.approx(1, abs=0.002)
