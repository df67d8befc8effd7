"""Relates the time of a live run to the machine's clock."""

from vidhaze.timeline.latency import LeastLatency

_TOLERANCE = 0.5
_LONGEST_STEP = 4.0
_FASTEST_SLEW = 1000e-6
"""Twice the drift that a camera's crystal is allowed. A recorder sees 2 ms in each report."""


class WallClock:
    """A mapping from wall time to media time that follows drift, and never jumps."""

    def __init__(self, time: float, now: float) -> None:
        self._epoch, self._now = now - time, now
        self._latency = LeastLatency()

    def observe(self, time: float, now: float) -> None:
        """Note that media of this time is passing by."""
        self._latency.add(now, time)
        error = self._latency.value - self._epoch
        limit = _FASTEST_SLEW * min(now - self._now, _LONGEST_STEP)
        if abs(error) > _TOLERANCE:
            self._epoch += min(max(error, -limit), limit)
        self._now = now

    def time_at(self, now: float) -> float:
        return now - self._epoch
