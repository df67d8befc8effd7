import pytest

from vidhaze.jobs.passthrough.lag import LagMeter


def worst_growing_lag(seconds_a_frame, stall):
    """Simulate ten seconds at 25 fps, in which the network holds back the frames of `stall`."""
    meter, now, lags = LagMeter(), 0.0, [0.0]
    for time in (number / 25 for number in range(250)):
        received_at = max(time, 2 + stall) if time >= 2 else time
        meter.add(time, received_at, now := max(now, received_at))
        lags += [meter.seconds] if meter.is_growing else []
        now += seconds_a_frame
    return max(lags)


def test_the_burst_after_a_stall_is_not_blamed_on_the_machine():
    assert worst_growing_lag(0.03, stall=3) == 0


def test_a_machine_that_is_slower_than_the_camera_is():
    assert worst_growing_lag(0.05, stall=0) == pytest.approx(2.5, abs=0.05)
