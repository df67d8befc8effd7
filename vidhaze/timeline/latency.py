"""The least latency that a track has shown lately."""

import math

_WINDOW = 2.5
_LONGEST_STEP = 0.5


class LeastLatency:
    """Keeps the minimum of arrival time minus media time over the last few seconds.

    A network only ever adds delay, so the least delayed packet tells the truth (Fober, Orlarey
    and Letz 2005). The window ages only while both times advance, so that neither a stall nor
    the burst after it makes it forget.
    """

    def __init__(self) -> None:
        self.value = self._in_window = math.inf
        self._age, self._arrival, self._time = 0.0, math.inf, math.inf

    def add(self, arrival: float, time: float) -> None:
        self._age += max(min(arrival - self._arrival, time - self._time, _LONGEST_STEP), 0)
        self._arrival, self._time = arrival, time
        if self._age > _WINDOW:
            self.value, self._in_window, self._age = self._in_window, math.inf, 0
        self._in_window = min(self._in_window, arrival - time)
        self.value = min(self.value, self._in_window)
