"""The first step for every track: close the jumps of its clock, and ignore stray timestamps."""

import itertools
import statistics
from collections import deque
from collections.abc import Iterator
from typing import Generic

from vidhaze.timeline.entry import VIDEO, Entry, T
from vidhaze.timeline.latency import LeastLatency

LONGEST_PAUSE = 3600
"""A longer step is taken for a clock that was set, and MP4 could not hold it."""
JITTER = 0.25
"""A smaller step back is not a jump, since later timestamps usually make up for it."""

_LEAST_LEAD = 0.1
"""A timestamp must be this far ahead of its arrival to count as a jump forward."""
_LONGEST_FIRST_STEP = 2.0
_LONGEST_COUNT = 1.0
"""A camera's frames that lack a timestamp are counted for so long, and then timed by arrival."""
_FALLBACK_STEP = 0.04


class JumpFilter(Generic[T]):
    """Gives each entry of one track its `position`. It holds back only a suspicious entry."""

    def __init__(self, shift: float | None, lookahead: int, longest_pause: float) -> None:
        self.shift = shift
        """What is added to timestamps. If it is None, the track's positions begin at zero."""
        self.needed_shift: float | None = None
        """The shift that would close the jump at which the track is waiting for `resume`."""
        self.pending: deque[Entry[T]] = deque()
        self.last: Entry[T] | None = None
        self.latency = LeastLatency()
        self.correction = 0.0
        """What the next step adds to positions. Without it, a wrong rate would blur the latency."""
        self._lookahead, self._longest_pause = lookahead, longest_pause
        self._latest: float | None = None
        self._believed: float | None = None
        """The last timestamp that was used."""
        self._since_believed = 0
        self._steps: deque[float] = deque(maxlen=9)

    @property
    def usual_step(self) -> float:
        """The measured distance between two entries, or zero while that is unknown."""
        if self.last and self.last.track != VIDEO:
            return self.last.duration
        return statistics.median_low(self._steps) if self._steps else 0

    def push(self, entry: Entry[T]) -> None:
        is_repeat, self._latest = entry.timestamp == self._latest, entry.timestamp
        if is_repeat and entry.track == VIDEO:
            entry.timestamp = None
        self.pending.append(entry)

    def release(self, *, is_ending: bool) -> Iterator[Entry[T]]:
        while self.pending and self.needed_shift is None:
            entry = self.pending[0]
            if entry.timestamp is not None and self._believed is not None:
                step = entry.timestamp - self._believed
                is_jump = self._is_impossible(entry, step)
                can_wait = entry.arrival is None or entry.track != VIDEO
                is_long = can_wait and step > max(JITTER, self._usual_distance(spare=1.5))
                if is_jump or is_long:
                    if self._is_stray(entry.timestamp, step, is_jump):
                        entry.timestamp = None
                    elif len(self.pending) <= self._lookahead and not is_ending:
                        return
                    elif is_jump:
                        self.needed_shift = self._expected(entry) - entry.timestamp
                        if 0 < step < self._usual_distance():
                            self._steps.clear()  # Or a wrong usual step would confirm itself.
                        return
            self._accept(entry)
            yield self.pending.popleft()

    def resume(self, shift: float) -> None:
        self.shift, self.needed_shift, self._believed = shift, None, None

    def _usual_distance(self, spare: float = 0) -> float:
        """Return how far the next timestamp should be from the last, with some steps to spare."""
        return (self._since_believed + spare) * self.usual_step

    def _is_impossible(self, entry: Entry[T], step: float) -> bool:
        if not self._usual_distance(spare=-1) - JITTER <= step <= self._longest_pause:
            return True
        usual = self._usual_distance() or _LONGEST_FIRST_STEP
        if entry.arrival is None or step < 1.5 * usual:
            return False
        # After a real loss, the entry arrives as much later as its timestamp says.
        position = (entry.timestamp or 0) + (self.shift or 0) + self.correction
        lead = self.latency.value - (entry.arrival - position - entry.duration)
        return lead > max(_LEAST_LEAD, (step - usual) / 2)

    def _is_stray(self, timestamp: float, step: float, is_jump: bool) -> bool:
        """Return whether later entries are back on the old clock, or fail to confirm a jump."""
        usual, following = self.usual_step, itertools.islice(self.pending, 1, self._lookahead + 1)
        errors = [
            later.timestamp - timestamp - count * usual
            for count, later in enumerate(following, 1)
            if later.timestamp is not None and (is_jump or later.timestamp < timestamp)
        ]
        if errors and usual and abs(errors[0]) > 2 * JITTER + usual and is_jump:
            return True
        return any(abs(error + step - self._usual_distance()) < abs(error) for error in errors)

    def _expected(self, entry: Entry[T]) -> float:
        """Return the likeliest position of an entry whose timestamp cannot be used."""
        if (last := self.last) is None:
            return 0
        step = self.usual_step
        if entry.track != VIDEO:
            return last.position + step
        if entry.arrival is None or last.arrival is None:
            return last.position + (step or min(last.duration, LONGEST_PAUSE) or _FALLBACK_STEP)
        waited = entry.arrival - last.arrival
        is_counted = 0 < step * self._since_believed < _LONGEST_COUNT
        # A jump after a silence is an outage, unless a backlog follows it.
        following = self.pending[1].arrival if len(self.pending) > 1 else None
        is_paced = following is not None and following - entry.arrival > step / 2
        is_outage = is_paced and waited > step + JITTER
        return last.position + (step if is_counted and not is_outage else waited)

    def _accept(self, entry: Entry[T]) -> None:
        if entry.timestamp is None:
            entry.position = self._expected(entry)
            if self.last is None and self.shift is not None:
                self._believed = -self.shift
        else:
            if self.shift is None:
                self.shift = self._expected(entry) - entry.timestamp
            if self._believed is not None and entry.timestamp > self._believed:
                self._steps.append((entry.timestamp - self._believed) / self._since_believed)
            entry.position = entry.timestamp + self.shift
            self._believed, self._since_believed = entry.timestamp, 0
        self._since_believed += 1
        if entry.arrival is not None:
            self.latency.add(entry.arrival, entry.position + self.correction + entry.duration)
        self.last = entry
