"""Track the minimum latency of an audio or video track over the last few seconds."""

import math

_WINDOW = 2.5
"""A latency measurement is remembered for between this many seconds and twice as long."""
_LONGEST_STEP = 0.5
"""A gap between two packets ages the stored minimum latency by at most this many seconds.

One long gap therefore cannot make the minimum expire.
"""


class MinLatency:
    """A `MinLatency` keeps the recent minimum of arrival time minus media time, in `value`.

    `value` is in seconds, and is infinite until the first packet. A network only ever adds delay,
    so the least delayed packet gives the best estimate (Fober, Orlarey and Letz 2005). The window
    ages only while both times advance, so the minimum survives a network stall and the burst of
    packets after it.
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
