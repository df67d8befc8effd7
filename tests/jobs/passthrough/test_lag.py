import pytest

from vidhaze.jobs.passthrough.lag import LagMeter


def worst_growing_lag(seconds_per_frame, stall):
    """Return the worst growing lag in 10 s at 25 fps, with a network stall of `stall` seconds."""
    meter, now, lags = LagMeter(), 0.0, [0.0]
    for time in (number / 25 for number in range(250)):
        received_at = max(time, 2 + stall) if time >= 2 else time
        meter.add(time, received_at, now := max(now, received_at))
        if meter.is_growing:
            lags.append(meter.seconds)
        now += seconds_per_frame
    return max(lags)


def test_the_burst_after_a_stall_is_not_blamed_on_the_machine():
    assert worst_growing_lag(0.03, stall=3) == 0


def test_the_lag_grows_on_a_machine_that_is_slower_than_the_camera():
    assert worst_growing_lag(0.05, stall=0) == pytest.approx(2.5, abs=0.05)
