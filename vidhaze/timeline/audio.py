"""Time audio packets by counting their samples, and leave a gap only where audio was lost.

This step runs after `jumps.py` has removed the clock jumps.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import Generic, NamedTuple

from vidhaze.timeline.entry import Entry, T
from vidhaze.timeline.latency import MinLatency

_ROUNDING = 0.0015
"""Rounding may put a correct timestamp off by this many seconds.

Matroska and RTMP store timestamps in milliseconds.
"""
_MIN_LOSS_STEP = 0.02
"""A gap of more than this many seconds in the audio timestamps may mean lost audio.

The threshold is capped at half a packet, and then raised by the recent jitter. A smaller gap counts
as drift.
"""
_SHORTEST_OUTAGE = 0.5
"""Audio counts as lost if it stops arriving for over this many seconds and stays that late.

This applies even if its timestamps show no gap.
"""
_QUICK_CONFIRMATION = 0.1
"""A gap in a camera's audio timestamps counts as lost audio once it has persisted this long.

The value is a waiting time in seconds. It applies only if the timestamps are otherwise steady.
"""
_SLOW_CONFIRMATION = 1.0
"""Audio counts as lost once the packets after a gap have stayed equally late for this long.

The value is a waiting time in seconds. The gap may be in the timestamps or in the arrival times. A
camera whose timestamps are otherwise steady needs only `_QUICK_CONFIRMATION`. An overlap in the
timestamps must also persist this long to count.
"""
_LONGEST_HOLD = 3.0
"""Audio packets are held back for at most this many seconds while a possible loss is checked."""
_MAX_HELD = 1000
_JITTER_DECAY = 10.0
"""The estimate of timestamp jitter decays with this time constant, in seconds."""
_DRIFT_WINDOW = 1.0
"""Drift between the timestamps and the sample count is measured in windows of this many seconds."""
_FASTEST_DRIFT = 0.2
"""Timestamps that diverge from the sample count faster than this are wrong, and not just drifting.

The unit is seconds per second.
"""


class _Held(NamedTuple, Generic[T]):
    entry: Entry[T]
    since: float


class SampleCounter(Generic[T]):
    """A `SampleCounter` times the packets of one audio track by laying them end to end.

    The duration of audio cannot be adjusted, so the sample count is trusted over the timestamps. A
    packet's "excess" is the seconds by which its timestamp is later than the count predicts.
    Packets are held back if the excess rises suddenly or reception pauses, until later packets show
    whether samples are really missing.
    """

    def __init__(self, offset: float | None) -> None:
        self.offset = offset
        """Adding this many seconds to a packet's `position` predicts its output timestamp.

        `position` is the input timestamp with clock jumps removed. While the offset is None, the
        track's start time is undecided, and all packets are held back.
        """
        self.drift = 0.0
        """This is the accumulated drift in seconds: time by sample count minus time by timestamps.

        It is added to a file's video timestamps to keep them in sync.
        """
        self.jitter = 0.0
        """This measures how irregular the recent timestamps have been, in seconds.

        It is high, for example, when a camera timestamps its audio in bursts.
        """
        self.end: float | None = None
        self.held: deque[_Held[T]] = deque()
        self._latency = MinLatency()
        self._arrival = math.inf
        self._excess = 0.0
        self._window: list[float] = []
        self._window_end, self._previous_excess = -math.inf, 0.0

    def push(self, entry: Entry[T], now: float) -> None:
        self.held.append(_Held(entry, now))

    def release(self, now: float, *, is_flushing: bool) -> Iterator[Entry[T]]:
        """Yield the held packets in order, with `time` set, until a packet has to wait.

        `now` is in seconds, on the clock that was passed to `push`. With `is_flushing`, no more
        input will come, so possible gaps are decided at once.
        """
        while self.held and self.offset is not None:
            entry = self.held[0].entry
            if self.end is None:
                entry.time = entry.position + self.offset
                # A decoder returns no samples for its priming packets.
                if entry.duration:
                    self._assign_time(entry, entry.time)
            elif (gap := self._gap(self.end, now, is_flushing)) is None:
                return
            else:
                self._assign_time(entry, self.end + gap)
            yield self.held.popleft().entry

    def _assign_time(self, entry: Entry[T], start: float) -> None:
        entry.time, self.end = start, start + entry.duration
        if entry.arrival is not None:
            self._arrival = entry.arrival
            self._latency.add(entry.arrival, self.end)
        if (excess := self._excess_of(entry, start)) is not None:
            if abs(excess) < min(_ROUNDING, entry.duration / 4):
                entry.time += excess
            decay = math.exp(-entry.duration / _JITTER_DECAY)
            self.jitter = max(self.jitter + self._excess - excess, 0) * decay
            self._excess = excess
            self._follow_drift(excess, start)

    def _excess_of(self, entry: Entry[T], start: float) -> float | None:
        """Return the seconds by which a packet's timestamp, plus `offset`, is later than `start`.

        The timestamp has clock jumps removed. The result is None if the packet has no timestamp.
        """
        return None if entry.timestamp is None else entry.position + (self.offset or 0) - start

    def _follow_drift(self, excess: float, time: float) -> None:
        """Adjust `offset` when audio timestamps stay later or earlier than the counted sample time.

        `time` is the latest packet's start by sample count, and `excess` is how many seconds later
        its timestamp is. The excess that is common to all packets within `_DRIFT_WINDOW` seconds is
        removed, once it has the same sign in two such windows in a row.
        """
        self._window.append(excess)
        if time < self._window_end:
            return
        low, high = min(self._window), max(self._window)
        if low > _ROUNDING:
            common = low
        elif high < -_ROUNDING:
            common = high
        else:
            common = 0
        previous, self._previous_excess = self._previous_excess, common
        self._window, self._window_end = [], time + _DRIFT_WINDOW
        if common * previous > 0:
            self.offset = (self.offset or 0) - common
            self._excess, self._previous_excess = self._excess - common, 0
            if min(abs(common - previous), high - low) < _FASTEST_DRIFT * _DRIFT_WINDOW:
                self.drift -= common
            else:
                self.jitter += abs(common)

    def _padding_overlap(self, end: float, now: float, is_flushing: bool) -> float | None:
        """Return the audio overlap where two clips were joined, as a negative gap in seconds.

        The overlapping samples are only encoder padding, so the video need not make room for them.
        The result is 0 if the overlap does not persist, or None if more packets are needed to tell.
        """
        overlap = max(self._lateness(end)[0])
        if overlap > -_ROUNDING:
            return 0
        return overlap if is_flushing or now - self.held[0].since >= _SLOW_CONFIRMATION else None

    def _gap(self, end: float, now: float, is_flushing: bool) -> float | None:
        """Return the seconds of audio that were lost before the first packet in `held`.

        `end` is the time at which the previous packet ends. The result is None if more packets are
        needed to tell, and negative if encoder padding makes the two packets overlap.
        """
        first, since = self.held[0]
        least_step = max(min(first.duration / 2, _MIN_LOSS_STEP), _ROUNDING)
        usual_rise = least_step + min(self.jitter, _SHORTEST_OUTAGE)
        excess = self._excess_of(first, end)
        rise = 0 if excess is None else excess - self._excess
        is_from_steady_file = first.arrival is None and self.jitter < _ROUNDING
        if first.may_be_padded and is_from_steady_file and -first.duration < rise < -_ROUNDING:
            return self._padding_overlap(end, now, is_flushing)
        has_stepped = rise > usual_rise
        has_paused = (first.arrival or 0) - self._arrival > _SHORTEST_OUTAGE
        if not (has_stepped or has_paused):
            return 0

        steps, delays = self._lateness(end)
        if any(delay < step / 2 for step, delay in zip(steps, delays, strict=True) if step > 0):
            # The packets arrived too early for the loss that their timestamps claim.
            steps = [0] * len(steps)
        stated = min(steps) if has_stepped and min(steps) > least_step else 0
        unstated = [delay - max(step, 0) for step, delay in zip(steps, delays, strict=True)]
        outage = min(unstated) if has_paused and min(unstated) > _SHORTEST_OUTAGE else 0
        if is_flushing or not (stated or outage):
            return stated

        is_steady = len(steps) > 2 and max(steps[-3:]) - min(steps[-3:]) < _ROUNDING
        if is_steady and not outage and first.arrival is not None:
            return stated if now - since >= _QUICK_CONFIRMATION else None
        if (
            self.held[-1].since - self._last_change(unstated if outage else steps)
            >= _SLOW_CONFIRMATION
        ):
            return stated + outage
        return stated if now - since > _LONGEST_HOLD or len(steps) > _MAX_HELD else None

    def _lateness(self, end: float) -> tuple[list[float], list[float]]:
        """Return how many seconds late each packet in `held` is, as two lists.

        Each packet is compared with its place if all were laid end to end from the time `end`, so
        one gap makes all later packets late. The first list goes by timestamps, less the excess of
        the last released packet. The second goes by arrival times, less the recent minimum latency.
        For a file, which has no arrival times, both lists are the same.
        """
        steps, delays, step = [], [], 0.0
        for entry, _ in self.held:
            if (excess := self._excess_of(entry, end)) is not None:
                step = excess - self._excess
            end += entry.duration
            steps.append(step)
            is_live = entry.arrival is not None and self._latency.value < math.inf
            delays.append((entry.arrival or 0) - end - self._latency.value if is_live else step)
        return steps, delays

    def _last_change(self, lateness: list[float]) -> float:
        """Return the time at which the lateness of the held audio packets last changed.

        `lateness` gives the seconds by which each held packet is late. A change is a fall of more
        than `_MIN_LOSS_STEP`, or a rise of at least `_SHORTEST_OUTAGE`, since the previous change.
        The first packet also counts as one. The result is on the clock that was passed to `push`.
        """
        least, moment = math.inf, 0.0
        for late, (_, since) in zip(lateness, self.held, strict=True):
            if not least - _MIN_LOSS_STEP <= late < least + _SHORTEST_OUTAGE:
                least, moment = late, since
        return moment
