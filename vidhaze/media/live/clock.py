"""One steady clock for a live run, whatever its source's clock does."""

import threading
import time
from fractions import Fraction

TIME_BASE = Fraction(1, 90000)

_LARGEST_LEAD = 1.0
"""Seconds by which a frame's time may outrun the wall clock before that counts as a leap."""
_SHORTEST_STEP = 0.002


class LiveClock:
    """Keeps the source's own spacing of frames, and goes by the wall clock where that breaks."""

    def __init__(self) -> None:
        self.now = 0.0
        """The time given to the last frame."""
        self.offset: float | None = None
        """What was added to that frame's own time, if it had one."""
        self._arrival: float | None = None

    def restart(self) -> None:
        """The next frame's time has nothing to do with the last one's."""
        self.offset = None

    def place(self, stamp: float | None, arrival: float) -> float:
        if self._arrival is not None:
            waited = max(arrival - self._arrival, _SHORTEST_STEP)
            step = 0 if stamp is None or self.offset is None else stamp + self.offset - self.now
            self.now += step if _SHORTEST_STEP / 2 < step < waited + _LARGEST_LEAD else waited
        self._arrival = arrival
        self.offset = None if stamp is None else self.now - stamp
        return self.now


class Pacer:
    """Holds back frames that come sooner than their times say, as those of a file do."""

    _LARGEST_LAG = 0.1
    _LONGEST_WAIT = 5.0

    def __init__(self, ending: threading.Event) -> None:
        self._ending = ending
        self._origin = -float("inf")

    def wait_for(self, stamp: float) -> None:
        early = self._origin + stamp - time.monotonic()
        if -self._LARGEST_LAG < early < self._LONGEST_WAIT:
            self._ending.wait(max(early, 0))
        else:
            self._origin = time.monotonic() - stamp  # rushing to catch up would drop frames
