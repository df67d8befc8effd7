"""Measures the frame rate, since the one that a camera states is often wrong."""

from fractions import Fraction

_WINDOW = 2.0
_TOLERANCE = 1.25


class RateMeter:
    def __init__(self) -> None:
        self.rate = Fraction(0)
        """The higher rate of the last two windows, since a loss of frames is no change of rate."""
        self._since: float | None = None
        self._frames, self._earlier = 0, 0.0

    def differs(self, time: float, stated: Fraction) -> bool:
        """Count a frame, and return whether a new measurement is far from the stated rate."""
        if self._since is None:
            self._since = time
            return False
        self._frames += 1
        if time - self._since < _WINDOW:
            return False
        latest = self._frames / (time - self._since)
        self.rate = Fraction(round(1000 * max(latest, self._earlier)) or 1, 1000)
        self._since, self._frames, self._earlier = time, 0, latest
        return not 1 / _TOLERANCE < self.rate / stated < _TOLERANCE
