"""Map the machine's clock to the timestamps of a live run."""

from vidhaze.timeline.latency import MinLatency

_TOLERANCE = 0.5
"""The wall-to-media time mapping is adjusted only while its error exceeds this many seconds."""
_LONGEST_STEP = 4.0
"""The time between two `observe` calls counts as at most this many seconds.

This limits how far one call can adjust the mapping from wall time to media time.
"""
_FASTEST_SLEW = 1000e-6
"""The offset from wall time to media time changes by at most this many seconds per second.

That is 1,000 ppm, twice the worst drift of a typical camera's crystal. It amounts to 2 ms between
RTCP reports that are two seconds apart.
"""


class WallClock:
    """A `WallClock` maps wall time to media time. It follows clock drift, and never jumps.

    In its methods, `time` is a media timestamp and `now` is a wall time, both in seconds.
    """

    def __init__(self, time: float, now: float) -> None:
        self._epoch, self._now = now - time, now
        self._latency = MinLatency()

    def observe(self, time: float, now: float) -> None:
        """Adjust the wall-to-media time mapping, given that the stream reached `time` at `now`."""
        self._latency.add(now, time)
        error = self._latency.value - self._epoch
        limit = _FASTEST_SLEW * min(now - self._now, _LONGEST_STEP)
        if abs(error) > _TOLERANCE:
            self._epoch += min(max(error, -limit), limit)
        self._now = now

    def time_at(self, now: float) -> float:
        """Return the media time that corresponds to the wall time `now`, both in seconds."""
        return now - self._epoch
