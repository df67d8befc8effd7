"""The timeline of one file, or of one connection to a camera."""

import math
from collections.abc import Iterator
from typing import Generic

from vidhaze.timeline.arrival_fit import LARGEST_SKEW, ArrivalFit
from vidhaze.timeline.audio import SampleCounter
from vidhaze.timeline.entry import VIDEO, Entry, T
from vidhaze.timeline.jumps import JITTER, LONGEST_PAUSE, JumpFilter
from vidhaze.timeline.video import SYNC_TOLERANCE, Line, VideoClock

LONGEST_LIVE_PAUSE = 5.0
"""When recorded video is played live, as from HLS or a loop, a longer pause is skipped."""

_VIDEO_LOOKAHEAD, _AUDIO_LOOKAHEAD = 6, 16
"""Entries after a suspicious one that a file waits for. A camera waits for one."""
_MOST_FRAMES, _MOST_PACKETS = 64, 2000
"""What a file's track may hold while it waits at a jump for the other tracks."""
_UNKNOWN_STEP = 0.002
_LARGEST_MISMATCH = 5.0
"""Seconds by which a file may store one track before or after another."""
_LONGEST_FRAME = 10.0


class Timeline(Generic[T]):
    """Turns a source's timestamps into times that an output can trust.

    `push` and `flush` yield the entries whose `time` is settled, each track in its own order.
    With arrival times or a `start`, the first entry must be video.
    """

    def __init__(self, tick: float, start: float | None = None) -> None:
        """Video times are multiples of `tick`. A file keeps its own times, unless it is part of
        a live run. That has a `start`: the time of the first frame, before which audio is left out.
        """
        self.end = start or 0.0
        """The time at which the longest track ends so far."""
        self.repairs: set[str] = set()
        """What has been wrong with the source's timestamps, for the log."""
        self._start, self._origin = start, 0.0 if start is None else None
        self._filters: dict[int, JumpFilter[T]] = {}
        self._counters: dict[int, SampleCounter[T]] = {}
        self._video, self._fit = VideoClock(tick), ArrivalFit()
        self._is_live, self._arrival = False, -math.inf
        self._waiting_since = self._now = 0.0
        """What waiting is measured by: a file's position, or the time spent receiving."""

    @property
    def audio_drift(self) -> float:
        """Seconds by which a camera's audio clock has fallen behind real time."""
        return self._fit.audio_drift

    @property
    def offset(self) -> float:
        """What is being added to the video's timestamps. Subtitles and telemetry follow it."""
        return self._video_shift + self._video.correction + (self._origin or 0)

    def push(self, entry: Entry[T]) -> Iterator[Entry[T]]:
        if entry.arrival is not None:
            self._now += min(max(entry.arrival - self._arrival, 0), JITTER)
            self._is_live, self._arrival = True, max(entry.arrival, self._arrival)
        if entry.track not in self._filters:
            self._add_track(entry.track)
        self._filters[entry.track].push(entry)
        return self._release(is_ending=False)

    def flush(self) -> Iterator[Entry[T]]:
        return self._release(is_ending=True)

    @property
    def _video_shift(self) -> float:
        return (video.shift or 0) if (video := self._filters.get(VIDEO)) else 0

    def _add_track(self, track: int) -> None:
        if self._is_live:
            self._filters[track] = JumpFilter(None, 1, LONGEST_PAUSE)
        else:
            lookahead = _VIDEO_LOOKAHEAD if track == VIDEO else _AUDIO_LOOKAHEAD
            pause = LONGEST_PAUSE if self._start is None else LONGEST_LIVE_PAUSE
            self._filters[track] = JumpFilter(self._video_shift, lookahead, pause)
        if track != VIDEO:
            self._counters[track] = SampleCounter(None if self._is_live else 0)

    def _release(self, *, is_ending: bool) -> Iterator[Entry[T]]:
        has_resumed = True
        while has_resumed:
            for track, jumps in self._filters.items():
                for entry in jumps.release(is_ending=is_ending):
                    if not self._is_live:
                        self._now = max(self._now, entry.position)
                    if track == VIDEO:
                        yield self._place_frame(entry, jumps)
                    else:
                        self._counters[track].push(entry, self._now)
            has_resumed = self._close_jumps(is_ending)
        for track, counter in self._counters.items():
            if counter.offset is None and counter.held:
                counter.offset = self._first_offset(track, is_ending)
            yield from self._place_audio(counter, is_ending)

    def _close_jumps(self, is_ending: bool) -> bool:
        """Resume the tracks that wait at a jump, and return whether there were any.

        The tracks of a file jump together where two recordings were joined. They then take one
        shift, with which none overlaps itself. A camera's tracks are synced by arrival instead.
        """
        tracks = list(self._filters.values())
        waiting = {t: t.needed_shift for t in tracks if t.needed_shift is not None}
        if not waiting:
            self._waiting_since = self._now
            return False
        is_shared = len(waiting) == len(tracks)
        if not (self._is_live or is_shared or is_ending or any(map(self._is_overdue, waiting))):
            return False
        self.repairs.add("its clock jumps")
        shifts = {track: waiting.get(track, track.shift or 0) for track in tracks}
        for track, needed in waiting.items():
            if self._is_live:
                track.resume(needed)
            elif not is_shared and abs(needed - (track.shift or 0)) < 2 * JITTER:
                track.resume(track.shift or 0)  # The others may have taken it for jitter.
            else:
                timestamp = track.pending[0].timestamp or 0
                near = (s for s in shifts.values() if timestamp + s < self._now + _LARGEST_MISMATCH)
                track.resume(max([needed, *near]))
        return True

    def _is_overdue(self, track: JumpFilter[T]) -> bool:
        assert track.last
        most = _MOST_FRAMES if track.last.track == VIDEO else _MOST_PACKETS
        return len(track.pending) > most or self._now > self._waiting_since + _LARGEST_MISMATCH

    def _first_offset(self, track: int, is_ending: bool) -> float | None:
        """Return where a camera's audio begins: by its timestamps if they can be right, or else
        by its arrival. Return None to wait for a timestamp, or for a backlog to clear.
        """
        video = self._filters[VIDEO]
        by_arrival = self._filters[track].latency.value - video.latency.value
        stated = self._stated_offset(track)
        # The first frames come out of a demuxer late, by up to two of their intervals.
        step = video.usual_step or (video.last.position if video.last else 0)
        error = math.inf if stated is None else abs(stated + self._video.correction - by_arrival)
        if stated is not None and error < LARGEST_SKEW + 2 * step:
            return stated + self._video.correction
        waited = self._now - self._counters[track].held[0].since
        return (
            by_arrival if is_ending or waited > (LARGEST_SKEW if step else _LONGEST_FRAME) else None
        )

    def _stated_offset(self, track: int) -> float | None:
        """Return the offset from this track's positions to the video's, by their timestamps."""
        audio, video = self._filters.get(track), self._filters[VIDEO]
        if audio is None or audio.shift is None or video.shift is None:
            return None
        return video.shift - audio.shift

    def _place_frame(self, entry: Entry[T], jumps: JumpFilter[T]) -> Entry[T]:
        if (target := self._target(entry)) != self._video.target:
            self.repairs.add("its video and audio drift apart, or its frame rate is wrong")
            self._video.aim_at(target)
        step = jumps.usual_step
        time = self._video.place(entry.position, step)
        jumps.correction = self._video.correction
        if self._origin is None:
            self._origin = (self._start or 0) - time
        entry.time, entry.duration = time + self._origin, entry.duration or step
        self.end = max(self.end, entry.time + (step or entry.duration or _UNKNOWN_STEP))
        return entry

    def _target(self, frame: Entry[T]) -> Line:
        """Return the correction that fits the video to the first audio track, or to real time."""
        target, audio = self._video.target, self._counters.get(0)
        if frame.arrival is None:
            is_off = audio and abs(audio.drift - target.value) > SYNC_TOLERANCE
            return Line(audio.drift) if audio and is_off else target
        offset, stated = self._stated_offset(0), None
        if audio and audio.offset is not None and offset is not None:
            stated = audio.offset - offset if audio.scatter < SYNC_TOLERANCE else None
        return self._fit.add_video(frame.arrival, frame.position, stated, target)

    def _place_audio(self, counter: SampleCounter[T], is_ending: bool) -> Iterator[Entry[T]]:
        for entry in counter.release(self._now, is_ending=is_ending):
            if entry.arrival is not None and entry.track == 0:
                self._fit.add_audio(entry.arrival, entry.time + entry.duration)
            entry.time += self._origin or 0
            if self._start is None or round(entry.time - self._start, 6) >= 0:
                self.end = max(self.end, entry.time + entry.duration)
                yield entry
