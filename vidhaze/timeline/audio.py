"""The second step for audio: count its samples, and leave a gap only where some were lost."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Generic, NamedTuple

from vidhaze.timeline.entry import Entry, T
from vidhaze.timeline.latency import LeastLatency

_ROUNDING = 0.0015
"""How far a right timestamp may be off. Matroska and RTMP count in milliseconds."""
_CLEAR_STEP = 0.02
"""A step of this size, or of half a packet, may be a loss. A smaller one is drift."""
_SHORTEST_OUTAGE = 0.5
"""Audio that pauses and then stays this late was lost, even if its timestamps do not say so."""
_QUICK_VERDICT, _SLOW_VERDICT, _LONGEST_HOLD = 0.1, 1.0, 3.0
"""How long a step must last if the timestamps after it are steady, if they are not, and at most."""
_MOST_HELD = 1000
_SCATTER_MEMORY = 10.0
_DRIFT_WINDOW = 1.0
_FASTEST_DRIFT = 0.2
"""Timestamps that leave the count faster than this are simply wrong, and no clock's drift."""


class _Held(NamedTuple, Generic[T]):
    entry: Entry[T]
    since: float


class SampleCounter(Generic[T]):
    """Lays the packets of one track end to end, since their duration cannot be adjusted.

    A packet's "excess" is how much later its timestamp is than the count. It is held back only
    if that rises suddenly, until later packets show whether samples are really missing.
    """

    def __init__(self, offset: float | None) -> None:
        self.offset = offset
        """The usual distance from a position to its time. Packets wait while it is None."""
        self.drift = 0.0
        """How far the samples have outrun their timestamps. A file's video follows this."""
        self.scatter = 0.0
        """How unsteady recent timestamps have been, as they are in bursts."""
        self.end: float | None = None
        self.held: deque[_Held[T]] = deque()
        self._latency = LeastLatency()
        self._arrival = math.inf
        self._excess = 0.0
        self._window: list[float] = []
        self._window_end, self._earlier_excess = -math.inf, 0.0

    def push(self, entry: Entry[T], now: float) -> None:
        self.held.append(_Held(entry, now))

    def release(self, now: float, *, is_ending: bool) -> Iterator[Entry[T]]:
        while self.held and self.offset is not None:
            entry = self.held[0].entry
            if self.end is None:
                entry.time = entry.position + self.offset
                if entry.duration:  # A decoder gives no samples for packets that only prime it.
                    self._place(entry, entry.time)
            elif (gap := self._gap(self.end, now, is_ending)) is None:
                return
            else:
                self._place(entry, self.end + gap)
            yield self.held.popleft().entry

    def _place(self, entry: Entry[T], start: float) -> None:
        entry.time, self.end = start, start + entry.duration
        if entry.arrival is not None:
            self._arrival = entry.arrival
            self._latency.add(entry.arrival, self.end)
        if (excess := self._excess_of(entry, start)) is not None:
            if abs(excess) < min(_ROUNDING, entry.duration / 4):
                entry.time += excess
            fading = math.exp(-entry.duration / _SCATTER_MEMORY)
            self.scatter = max(self.scatter + self._excess - excess, 0) * fading
            self._excess = excess
            self._follow_drift(excess, start)

    def _excess_of(self, entry: Entry[T], start: float) -> float | None:
        return None if entry.timestamp is None else entry.position + (self.offset or 0) - start

    def _follow_drift(self, excess: float, time: float) -> None:
        """Move into the offset the excess that all packets of two windows have in common."""
        self._window.append(excess)
        if time < self._window_end:
            return
        low, high = min(self._window), max(self._window)
        common = low if low > _ROUNDING else high if high < -_ROUNDING else 0
        earlier, self._earlier_excess = self._earlier_excess, common
        self._window, self._window_end = [], time + _DRIFT_WINDOW
        if common * earlier > 0:
            self.offset = (self.offset or 0) - common
            self._excess, self._earlier_excess = self._excess - common, 0
            if min(abs(common - earlier), high - low) < _FASTEST_DRIFT * _DRIFT_WINDOW:
                self.drift -= common
            else:
                self.scatter += abs(common)

    def _padding(self, end: float, now: float, is_ending: bool) -> float | None:
        """Return the overlap to keep where clips were joined, as a negative gap, or None to wait.

        Those samples are only the encoder's padding, so the video need not make room for them.
        """
        overlap = max(self._evidence(end)[0])
        if overlap > -_ROUNDING:
            return 0
        return overlap if is_ending or now - self.held[0].since >= _SLOW_VERDICT else None

    def _gap(self, end: float, now: float, is_ending: bool) -> float | None:
        """Return the seconds that were lost before the first held packet, or None to wait."""
        first, since = self.held[0]
        least_step = max(min(first.duration / 2, _CLEAR_STEP), _ROUNDING)
        usual_rise = least_step + min(self.scatter, _SHORTEST_OUTAGE)
        excess = self._excess_of(first, end)
        rise = 0 if excess is None else excess - self._excess
        is_from_steady_file = first.arrival is None and self.scatter < _ROUNDING
        if first.may_be_padded and is_from_steady_file and -first.duration < rise < -_ROUNDING:
            return self._padding(end, now, is_ending)
        has_stepped = rise > usual_rise
        has_paused = (first.arrival or 0) - self._arrival > _SHORTEST_OUTAGE
        if not (has_stepped or has_paused):
            return 0

        steps, delays = self._evidence(end)
        if any(delay < step / 2 for step, delay in zip(steps, delays, strict=True) if step > 0):
            steps = [0] * len(steps)  # The packets came too soon for that loss.
        stated = min(steps) if has_stepped and min(steps) > least_step else 0
        unstated = [delay - max(step, 0) for step, delay in zip(steps, delays, strict=True)]
        outage = min(unstated) if has_paused and min(unstated) > _SHORTEST_OUTAGE else 0
        if is_ending or not (stated or outage):
            return stated

        is_steady = len(steps) > 2 and max(steps[-3:]) - min(steps[-3:]) < _ROUNDING
        if is_steady and not outage and first.arrival is not None:
            return stated if now - since >= _QUICK_VERDICT else None
        if self.held[-1].since - self._last_change(unstated if outage else steps) >= _SLOW_VERDICT:
            return stated + outage
        return stated if now - since > _LONGEST_HOLD or len(steps) > _MOST_HELD else None

    def _evidence(self, end: float) -> tuple[list[float], list[float]]:
        """Return how late each held packet is, by its timestamp and by its arrival."""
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
        """Return when the track last stalled, or caught up noticeably."""
        least, moment = math.inf, 0.0
        for late, (_, since) in zip(lateness, self.held, strict=True):
            if not least - _CLEAR_STEP <= late < least + _SHORTEST_OUTAGE:
                least, moment = late, since
        return moment
