from types import SimpleNamespace

import pytest

from vidhaze.pipeline import stats
from vidhaze.pipeline.stats import Counters


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(stats, "time", clock)
    return clock


def play(counters, clock, count, step):
    for number in range(count):
        captured_at = counters.captured()
        clock.now += step
        counters.processed()
        counters.written(0, captured_at - number / 1000)


def test_run_time_excludes_the_wait_for_the_first_frame(clock):
    counters = Counters(1)
    assert counters.stats().last_frame_age is None
    clock.now += 100
    play(counters, clock, 100, 0.04)
    counts = counters.stats()
    assert (counts.seconds, counts.fps, counts.latency_ms_p95) == (3.96, 25.25, 40 + 95)


def test_the_recent_frame_rate_follows_the_camera_and_is_zero_when_it_stops(clock):
    counters = Counters(1)
    play(counters, clock, 100, 0.04)
    play(counters, clock, 100, 0.1)
    assert counters.stats(recent=True).fps == 10
    clock.now += 3
    assert (counters.stats(recent=True).fps, counters.stats().last_frame_age) == (0, 3)
