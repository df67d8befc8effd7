"""Measure the real frame rate, because the rate that a camera states is often wrong."""

from fractions import Fraction

_WINDOW = 2.0
"""Each measurement of the frame rate covers at least this many seconds."""
_TOLERANCE = 1.25
"""The stated frame rate counts as wrong if the measured rate differs from it by this factor."""


class RateMeter:
    """A `RateMeter` measures the frame rate of a stream from the timestamps of its frames."""

    def __init__(self) -> None:
        self.rate = Fraction(0)
        """This is the measured rate in frames per second, or 0 before the first measurement.

        It is the higher of the last two measurements, so that a brief loss of frames does not count
        as a change of rate.
        """
        self._window_start: float | None = None
        self._frames, self._previous_rate = 0, 0.0

    def add_frame(self, time: float, stated: Fraction) -> bool:
        """Count a frame, and return whether a new measurement is far from the `stated` rate.

        `time` is the frame's timestamp in seconds. A measurement completes about every two seconds,
        and the result is False for the frames in between.
        """
        if self._window_start is None:
            self._window_start = time
            return False
        self._frames += 1
        if time - self._window_start < _WINDOW:
            return False
        latest = self._frames / (time - self._window_start)
        self.rate = Fraction(round(1000 * max(latest, self._previous_rate)) or 1, 1000)
        self._window_start, self._frames, self._previous_rate = time, 0, latest
        return not 1 / _TOLERANCE < self.rate / stated < _TOLERANCE
