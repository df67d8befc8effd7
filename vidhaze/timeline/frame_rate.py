"""Measures the frame rate, since the one that a camera states is often wrong."""

from fractions import Fraction

_WINDOW = 2.0
_TOLERANCE = 1.25


class RateMeter:
    def __init__(self) -> None:
        self._since: float | None = None
        self._frames, self._earlier_rate = 0, 0.0

    def correct(self, rate: Fraction, time: float) -> Fraction | None:
        """Count a frame, and return the measured rate if it is far from the given one."""
        if self._since is None:
            self._since = time
            return None
        self._frames += 1
        if time - self._since < _WINDOW:
            return None
        latest = self._frames / (time - self._since)
        # The higher of two windows, because a loss of frames is no change of rate.
        measured, self._earlier_rate = max(latest, self._earlier_rate), latest
        self._since, self._frames = time, 0
        is_close = 1 / _TOLERANCE < measured / rate < _TOLERANCE
        return None if is_close else Fraction(round(1000 * measured) or 1, 1000)
