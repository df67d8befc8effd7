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


class AudioClock:
    """Lays packets end to end, and heeds their timestamps only where those agree on a shift.

    Of several frames in one RTP packet only the first has a timestamp, and those of MPEG audio
    swing by a packet's length. Obeying each would cut holes into the audio.
    """

    _TOLERANCE = 0.04
    _PATIENCE = 1.0
    """Seconds for which a shift must last. One that is larger than this is obeyed at once."""
    _LARGEST_SKEW = 5.0
    """Audio further than this from the picture has a clock of its own, and is moved to it."""

    def __init__(self) -> None:
        self._end = 0.0
        self.restart()

    def restart(self) -> None:
        self.is_running = False
        self._next = self._skew = self._shift = self._shifted_since = 0.0

    def place(self, stamp: float | None, length: float, picture: float) -> float | None:
        """When the packet starts, or None if that time is taken. The first needs a `stamp`."""
        if stamp is not None:
            if abs(stamp + self._skew - picture) > self._LARGEST_SKEW:
                self._skew = picture - stamp
            self._next += self._correction(stamp + self._skew - self._next)
            self.is_running = True
        start, self._next = self._next, self._next + length
        if start < max(self._end - length / 2, 0):
            return None
        self._end = self._next
        return start

    def _correction(self, error: float) -> float:
        if not self.is_running or abs(error) > self._PATIENCE:
            self._shift = 0
            return error
        if abs(error) < self._TOLERANCE:
            self._shift = 0
        elif error * self._shift <= 0:
            self._shift, self._shifted_since = error, self._next
        else:
            self._shift = min(self._shift, error, key=abs)
            if self._next - self._shifted_since > self._PATIENCE:
                shift, self._shift = self._shift, 0
                return shift
        return 0


class Pacer:
    """Holds back frames that come sooner than their times say, as those of a file do."""

    _LARGEST_LAG = 0.1
    _LONGEST_WAIT = 5.0
    _FASTEST = 2.0
    """The speed at which lost time is made up. Rushing would drop frames."""

    def __init__(self, ending: threading.Event, *, keeps_up: bool = False) -> None:
        """Live HLS moves on while a segment is fetched, so there it `keeps_up` after a delay."""
        self._ending = ending
        self._largest_lag = self._LONGEST_WAIT if keeps_up else self._LARGEST_LAG
        self._origin = -float("inf")
        self._last_stamp = self._last_time = 0.0

    def wait_for(self, stamp: float) -> None:
        now = time.monotonic()
        early = self._origin + stamp - now
        if -self._largest_lag < early < self._LONGEST_WAIT:
            soonest = self._last_time + (stamp - self._last_stamp) / self._FASTEST
            wait = max(early, soonest - now, 0)
        else:
            self._origin, wait = now - stamp, 0
        self._last_stamp, self._last_time = stamp, now + wait
        self._ending.wait(wait)
