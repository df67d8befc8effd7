"""Remove the clock jumps from a track's timestamps, and ignore isolated wrong timestamps.

This is the first step of the timeline, for both audio and video.
"""

import itertools
import statistics
from collections import deque
from collections.abc import Iterator
from typing import Generic

from vidhaze.timeline.entry import VIDEO, Entry, T
from vidhaze.timeline.latency import MinLatency

LONGEST_PAUSE = 3600
"""A timestamp that steps forward by more than this many seconds counts as a clock jump.

A shorter step may be a real pause.
"""
JITTER = 0.25
"""A timestamp that steps back by up to this many seconds counts as jitter, not as a clock jump.

Later timestamps usually make up for so small a step.
"""

_MIN_LEAD = 0.1
"""A long timestamp step is a clock jump if the packet arrives over this many seconds early.

This applies to a camera, where the expected arrival is the timestamp plus the recent minimum
latency. After a real loss, the packet would not be early. The threshold rises to half of the step's
excess over the usual step, if that is larger.
"""
_LONGEST_FIRST_STEP = 2.0
"""Until a track's frame or packet interval is known, this many seconds is its assumed maximum."""
_LONGEST_EXTRAPOLATION = 1.0
"""A camera's missing video timestamps are extrapolated for at most this many seconds.

After that, frames without a timestamp are timed by their arrival.
"""
_FALLBACK_STEP = 0.04
"""A file's frames are assumed to be this many seconds apart if nothing else gives the interval."""


class JumpFilter(Generic[T]):
    """A `JumpFilter` removes the clock jumps from the timestamps of one track.

    It stores each result in `Entry.position`. An entry with a suspicious timestamp is held back
    until `lookahead` more entries show whether the clock jumped or only that timestamp is wrong. At
    a jump, the filter sets `needed_shift` and waits until `resume` is called.
    """

    def __init__(self, shift: float | None, lookahead: int, longest_pause: float) -> None:
        self.shift = shift
        """This many seconds are added to each timestamp to give the jump-free `Entry.position`.

        If it is None, the first timestamp sets it so that the track's positions begin at zero.
        """
        self.needed_shift: float | None = None
        """This value of `shift` would cancel the clock jump that has paused this filter.

        It is None unless the filter is waiting for a call to `resume`.
        """
        self.pending: deque[Entry[T]] = deque()
        self.last: Entry[T] | None = None
        self.latency = MinLatency()
        self.correction = 0.0
        """Audio/video sync, a later step, adds this many seconds to the track's timestamps.

        `latency` is measured with this correction included, because a wrong clock rate would
        otherwise distort it.
        """
        self._lookahead, self._longest_pause = lookahead, longest_pause
        self._last_pushed: float | None = None
        self._last_used: float | None = None
        """This is the last source timestamp that was accepted, or None at the start or a jump."""
        self._entries_since_used = 0
        self._steps: deque[float] = deque(maxlen=9)

    @property
    def usual_step(self) -> float:
        """Return the usual seconds between the track's frames or packets, or 0 while unknown."""
        if self.last and self.last.track != VIDEO:
            return self.last.duration
        return statistics.median_low(self._steps) if self._steps else 0

    def push(self, entry: Entry[T]) -> None:
        is_repeat, self._last_pushed = entry.timestamp == self._last_pushed, entry.timestamp
        if is_repeat and entry.track == VIDEO:
            entry.timestamp = None
        self.pending.append(entry)

    def release(self, *, is_flushing: bool) -> Iterator[Entry[T]]:
        """Yield the queued frames or packets in order, until one has to be held back.

        Each has its jump-free timestamp in `position`. With `is_flushing`, no more input will come,
        so only a clock jump holds one back.
        """
        while self.pending and self.needed_shift is None:
            entry = self.pending[0]
            if entry.timestamp is not None and self._last_used is not None:
                step = entry.timestamp - self._last_used
                is_jump = self._is_jump(entry, step)
                can_wait = entry.arrival is None or entry.track != VIDEO
                is_long = can_wait and step > max(JITTER, self._usual_distance(spare=1.5))
                if is_jump or is_long:
                    if self._is_outlier(entry.timestamp, step, is_jump):
                        entry.timestamp = None
                    elif len(self.pending) <= self._lookahead and not is_flushing:
                        return
                    elif is_jump:
                        self.needed_shift = self._expected_position(entry) - entry.timestamp
                        if 0 < step < self._usual_distance():
                            # Otherwise a wrong usual step would keep confirming itself.
                            self._steps.clear()
                        return
            self._accept(entry)
            yield self.pending.popleft()

    def resume(self, shift: float) -> None:
        """Continue after a clock jump, adding `shift` seconds to the timestamps from here on."""
        self.shift, self.needed_shift, self._last_used = shift, None, None

    def _usual_distance(self, spare: float = 0) -> float:
        """Return the expected seconds from the last accepted timestamp to the next timestamp.

        The margin `spare` is added, in units of the usual interval between frames or packets.
        """
        return (self._entries_since_used + spare) * self.usual_step

    def _is_jump(self, entry: Entry[T], step: float) -> bool:
        """Return whether a timestamp step of `step` seconds cannot be jitter, a pause or a loss."""
        if not self._usual_distance(spare=-1) - JITTER <= step <= self._longest_pause:
            return True
        usual = self._usual_distance() or _LONGEST_FIRST_STEP
        if entry.arrival is None or step < 1.5 * usual:
            return False
        # After a real loss, the arrival time advances by as much as the timestamp does.
        position = (entry.timestamp or 0) + (self.shift or 0) + self.correction
        lead = self.latency.value - (entry.arrival - position - entry.duration)
        return lead > max(_MIN_LEAD, (step - usual) / 2)

    def _is_outlier(self, timestamp: float, step: float, is_jump: bool) -> bool:
        """Return whether a suspicious timestamp is an isolated error rather than a lasting step.

        `step` is `timestamp` minus the last accepted timestamp. The error is isolated if later
        timestamps continue from those before it. If it looks like a clock jump (`is_jump`), it is
        also isolated if the next timestamp does not continue from it.
        """
        usual, following = self.usual_step, itertools.islice(self.pending, 1, self._lookahead + 1)
        errors = [
            later.timestamp - timestamp - count * usual
            for count, later in enumerate(following, 1)
            if later.timestamp is not None and (is_jump or later.timestamp < timestamp)
        ]
        if errors and usual and abs(errors[0]) > 2 * JITTER + usual and is_jump:
            return True
        return any(abs(error + step - self._usual_distance()) < abs(error) for error in errors)

    def _expected_position(self, entry: Entry[T]) -> float:
        """Estimate the jump-free time, in seconds, of an entry whose timestamp cannot be used."""
        if (last := self.last) is None:
            return 0
        step = self.usual_step
        if entry.track != VIDEO:
            return last.position + step
        if entry.arrival is None or last.arrival is None:
            return last.position + (step or min(last.duration, LONGEST_PAUSE) or _FALLBACK_STEP)
        waited = entry.arrival - last.arrival
        is_extrapolated = 0 < step * self._entries_since_used < _LONGEST_EXTRAPOLATION
        # A jump after a pause in reception is an outage, unless a burst of frames follows it.
        following = self.pending[1].arrival if len(self.pending) > 1 else None
        is_paced = following is not None and following - entry.arrival > step / 2
        is_outage = is_paced and waited > step + JITTER
        return last.position + (step if is_extrapolated and not is_outage else waited)

    def _accept(self, entry: Entry[T]) -> None:
        if entry.timestamp is None:
            entry.position = self._expected_position(entry)
            if self.last is None and self.shift is not None:
                self._last_used = -self.shift
        else:
            if self.shift is None:
                self.shift = self._expected_position(entry) - entry.timestamp
            if self._last_used is not None and entry.timestamp > self._last_used:
                self._steps.append((entry.timestamp - self._last_used) / self._entries_since_used)
            entry.position = entry.timestamp + self.shift
            self._last_used, self._entries_since_used = entry.timestamp, 0
        self._entries_since_used += 1
        if entry.arrival is not None:
            self.latency.add(entry.arrival, entry.position + self.correction + entry.duration)
        self.last = entry
