"""Simulate cameras and files with bad timestamps and networks, from known true times."""

import bisect
import random
from dataclasses import dataclass

from vidhaze.timeline import VIDEO, Entry, Timeline
from vidhaze.timeline.run_clock import RunClock

AUDIO = 0
TICK = 1 / 90_000


@dataclass
class Truth:
    """A `Truth` records what really happened to one simulated frame or audio packet."""

    time: float
    lost_before: float = 0
    """This many seconds of the track were lost just before this item."""
    part: int = 0
    timestamp: float | None = None
    arrival: float = 0
    released: float = 0


@dataclass(frozen=True)
class ClockFault:
    """A `ClockFault` corrupts the timestamps of some tracks from the true time `at` onwards.

    `kind` is "jump", "stray", "rate", "missing" or "repeated".
    """

    kind: str
    tracks: tuple[int, ...]
    at: float
    size: float = 0

    def apply(self, timestamps, times, starts=()):
        """Corrupt `timestamps` in place, given the true `times` of the items in seconds.

        `starts` holds the index of each connection's first item, which never repeats a timestamp.
        """
        first = next((n for n, time in enumerate(times) if time >= self.at), None)
        if first is None:
            return
        later = [n for n in range(first, len(times)) if timestamps[n] is not None]
        for n in later:
            if self.kind == "jump" or (self.kind == "stray" and n == first):
                timestamps[n] += self.size
            elif self.kind == "rate":
                timestamps[n] += self.size * (times[n] - times[first])
            elif self.kind == "missing" and (n - first) % (self.size + 1):
                timestamps[n] = None
            elif self.kind == "repeated" and (n - first) % (self.size + 1) and n not in starts:
                timestamps[n] = timestamps[n - 1]


@dataclass(frozen=True)
class Source:
    """A `Source` describes a simulated camera or file, and generates its timeline entries.

    Losses, stalls and reconnects each have a true start time and a length, in seconds. `packet` is
    the duration of an audio packet in seconds, or None for no audio.
    """

    seconds: float = 45
    rate: float = 25
    packet: float | None = 0.02
    drift: float = 0
    """Audio samples arrive faster than the stated sample rate by this fraction."""
    origin: float = 1000
    faults: tuple[ClockFault, ...] = ()
    losses: tuple[tuple[tuple[int, ...], float, float], ...] = ()
    timestamp_jitter: float = 0
    burst: int = 1
    """This many audio packets are sent together."""
    is_stamped_in_bursts: bool = False
    # The remaining fields apply only to cameras.
    encoding: float = 0.01
    jitter: float = 0
    stalls: tuple[tuple[float, float], ...] = ()
    catch_up: float = 100
    reconnects: tuple[tuple[float, float], ...] = ()
    seed: int = 0

    def entries(self, *, is_live):
        noise = random.Random(self.seed)
        tracks = [self._track(VIDEO, 1 / self.rate, noise)]
        if self.packet:
            tracks.append(self._track(AUDIO, self.packet / (1 + self.drift), noise))
        merged = sorted((e for track in tracks for e in track), key=lambda e: e.item.arrival)
        latest = 0
        for entry in merged:
            sent = entry.item.arrival
            resumed = [
                at + length + (sent - at) / self.catch_up for at, length in self.stalls if sent > at
            ]
            latest = max(latest, max([sent, *resumed]) + noise.uniform(0, self.jitter))
            entry.item.arrival, entry.arrival = latest, latest if is_live else None
        return merged

    def _track(self, track, step, noise):
        times = [n * step for n in range(int(self.seconds / step))]
        timestamps = [self.origin + t + noise.uniform(0, self.timestamp_jitter) for t in times]
        sent = [time + self.encoding for time in times]
        if track == AUDIO:
            sent = [(n // self.burst + 1) * self.burst * step for n in range(len(times))]
            if self.is_stamped_in_bursts:
                timestamps = [
                    timestamps[n - n % self.burst] + n % self.burst / 1000
                    for n in range(len(times))
                ]
        for fault in self.faults:
            if track in fault.tracks and fault.kind in ("jump", "rate"):
                fault.apply(timestamps, times)
        # Each new connection restarts the timestamps of all tracks from a common origin.
        for at, length in self.reconnects:
            first = bisect.bisect(times, at + length)
            ClockFault("jump", (track,), at, times[first] - timestamps[first]).apply(
                timestamps, times
            )
        starts = [0, *(bisect.bisect(times, at + length) for at, length in self.reconnects)]
        for fault in self.faults:
            if track in fault.tracks and fault.kind not in ("jump", "rate"):
                fault.apply(timestamps, times, starts)
        gaps = [(at, length) for tracks, at, length in self.losses if track in tracks]
        entries, lost = [], 0
        for n, (time, timestamp) in enumerate(zip(times, timestamps, strict=True)):
            bundled = times[n - n % self.burst] if track == AUDIO else time
            if any(at <= bundled < at + length for at, length in (*gaps, *self.reconnects)):
                lost += step
                continue
            part = sum(bundled >= at for at, _ in self.reconnects)
            truth, lost = Truth(time, lost, part, timestamp, sent[n]), 0
            entries.append(Entry(truth, track, timestamp, self.packet if track == AUDIO else 0))
        return entries


def play_file(entries):
    timeline = Timeline(TICK)
    return [done for entry in entries for done in timeline.push(entry)] + list(timeline.flush())


def play_camera(entries):
    """Pass entries through a new timeline for each connection, and return the timed entries.

    As on a real connection, anything that arrives before the first video frame is discarded.
    """
    clock, timeline, part, timed = RunClock(TICK), None, -1, []
    for entry in entries:
        if entry.item.part > part and entry.track == VIDEO:
            timed += timeline.flush() if timeline else ()
            timeline, part = clock.next_timeline(entry.arrival), entry.item.part
        if entry.item.part == part:
            for done in timeline.push(entry):
                done.item.released = entry.arrival
                timed.append(done)
    return timed + list(timeline.flush())
