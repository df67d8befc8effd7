"""Assign output timestamps to the frames and audio of one file, or of one camera connection."""

import math
from collections.abc import Iterator
from typing import Generic

from vidhaze.timeline.arrival_fit import LARGEST_SKEW, ArrivalFit
from vidhaze.timeline.audio import SampleCounter
from vidhaze.timeline.entry import VIDEO, Entry, T
from vidhaze.timeline.jumps import JITTER, LONGEST_PAUSE, JumpFilter
from vidhaze.timeline.video import SYNC_TOLERANCE, LinearCorrection, VideoClock

LONGEST_LIVE_PAUSE = 5.0
"""A pause of more than this many seconds is skipped when recorded video is played live.

That applies to HLS and to a looped file, for example.
"""

_VIDEO_LOOKAHEAD, _AUDIO_LOOKAHEAD = 6, 16
"""A suspicious timestamp in a file is checked against this many later frames or audio packets.

For a camera, only the next frame or packet is used.
"""
_MAX_FRAMES, _MAX_PACKETS = 64, 2000
"""A file's track buffers up to this many video frames or audio packets at a timestamp jump.

It buffers them while it waits for the other tracks to reach the same jump.
"""
_UNKNOWN_STEP = 0.002
"""A frame is assumed to last this many seconds if neither its duration nor the rate is known."""
_LARGEST_INTERLEAVE = 5.0
"""A file is assumed to store one track at most this many seconds ahead of another."""
_LONGEST_FRAME_INTERVAL = 10.0
"""A camera's first audio is held at most this many seconds while the frame rate is unknown.

Aligning the audio with the video needs the interval between frames.
"""


class Timeline(Generic[T]):
    """A `Timeline` turns a source's timestamps into increasing, synchronized output timestamps.

    `push` and `flush` yield the entries whose `time` has been decided. Each track stays in order,
    but one track may overtake another. If the entries have arrival times, or `start` is given, the
    first entry must be video.
    """

    def __init__(self, tick: float, start: float | None = None) -> None:
        """Create a timeline whose video timestamps are multiples of `tick` seconds.

        For a live run, `start` is the output time of the first frame in seconds, and earlier audio
        is dropped. If `start` is None, a file keeps its own timestamps.
        """
        self.end = start or 0.0
        """This is the output time, in seconds, at which the longest track ends so far."""
        self.repairs: set[str] = set()
        """These phrases describe, for the log, what was wrong with the source's timestamps."""
        self._start, self._origin = start, 0.0 if start is None else None
        self._filters: dict[int, JumpFilter[T]] = {}
        self._counters: dict[int, SampleCounter[T]] = {}
        self._video, self._fit = VideoClock(tick), ArrivalFit()
        self._is_live, self._arrival = False, -math.inf
        self._waiting_since = self._now = 0.0
        """`_now` is a clock in seconds, which measures how long frames and packets are held back.

        It advances with a file's timestamps, or with the time spent receiving from a camera.
        `_waiting_since` is its last reading at which no track was waiting at a clock jump.
        """

    @property
    def audio_drift(self) -> float:
        """Return the seconds by which a camera's audio clock has fallen behind real time."""
        return self._fit.audio_drift

    @property
    def offset(self) -> float:
        """Return the seconds that are currently added to the video's source timestamps.

        Subtitles and telemetry are shifted by the same amount.
        """
        return self._video_shift + self._video.correction + (self._origin or 0)

    def push(self, entry: Entry[T]) -> Iterator[Entry[T]]:
        """Add a frame or packet, and return an iterator over those whose output `time` is final."""
        if entry.arrival is not None:
            self._now += min(max(entry.arrival - self._arrival, 0), JITTER)
            self._is_live, self._arrival = True, max(entry.arrival, self._arrival)
        if entry.track not in self._filters:
            self._add_track(entry.track)
        self._filters[entry.track].push(entry)
        return self._release(is_flushing=False)

    def flush(self) -> Iterator[Entry[T]]:
        """Return an iterator over all frames and packets still held back, with `Entry.time` set."""
        return self._release(is_flushing=True)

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

    def _release(self, *, is_flushing: bool) -> Iterator[Entry[T]]:
        has_resumed = True
        while has_resumed:
            for track, jumps in self._filters.items():
                for entry in jumps.release(is_flushing=is_flushing):
                    if not self._is_live:
                        self._now = max(self._now, entry.position)
                    if track == VIDEO:
                        yield self._retime_frame(entry, jumps)
                    else:
                        self._counters[track].push(entry, self._now)
            has_resumed = self._close_jumps(is_flushing)
        for track, counter in self._counters.items():
            if counter.offset is None and counter.held:
                counter.offset = self._first_offset(track, is_flushing)
            yield from self._retime_audio(counter, is_flushing)

    def _close_jumps(self, is_flushing: bool) -> bool:
        """Resume the tracks that are waiting at a clock jump, and return whether any was resumed.

        The tracks of a file jump together where two recordings were joined. They then all get the
        same shift, chosen so that no track overlaps itself. A camera's tracks resume at once, and
        are synced by their arrival times instead.
        """
        tracks = list(self._filters.values())
        waiting = {t: t.needed_shift for t in tracks if t.needed_shift is not None}
        if not waiting:
            self._waiting_since = self._now
            return False
        is_shared = len(waiting) == len(tracks)
        if not (self._is_live or is_shared or is_flushing or any(map(self._is_overdue, waiting))):
            return False
        self.repairs.add("its clock jumps")
        shifts = {track: waiting.get(track, track.shift or 0) for track in tracks}
        for track, needed in waiting.items():
            if self._is_live:
                track.resume(needed)
            elif not is_shared and abs(needed - (track.shift or 0)) < 2 * JITTER:
                # The other tracks may have treated the same small step as jitter.
                track.resume(track.shift or 0)
            else:
                timestamp = track.pending[0].timestamp or 0
                near = (
                    s for s in shifts.values() if timestamp + s < self._now + _LARGEST_INTERLEAVE
                )
                track.resume(max([needed, *near]))
        return True

    def _is_overdue(self, track: JumpFilter[T]) -> bool:
        assert track.last
        most = _MAX_FRAMES if track.last.track == VIDEO else _MAX_PACKETS
        return len(track.pending) > most or self._now > self._waiting_since + _LARGEST_INTERLEAVE

    def _first_offset(self, track: int, is_flushing: bool) -> float | None:
        """Return the offset in seconds that aligns the start of a camera's audio with its video.

        The offset comes from the timestamps if they are plausible, and otherwise from the arrival
        times. None means that the audio must wait for a timestamp, or for a backlog to clear.
        """
        video = self._filters[VIDEO]
        by_arrival = self._filters[track].latency.value - video.latency.value
        stated = self._stated_offset(track)
        # A demuxer delivers the first frames late, by up to two frame intervals.
        step = video.usual_step or (video.last.position if video.last else 0)
        error = math.inf if stated is None else abs(stated + self._video.correction - by_arrival)
        if stated is not None and error < LARGEST_SKEW + 2 * step:
            return stated + self._video.correction
        waited = self._now - self._counters[track].held[0].since
        longest_wait = LARGEST_SKEW if step else _LONGEST_FRAME_INTERVAL
        return by_arrival if is_flushing or waited > longest_wait else None

    def _stated_offset(self, track: int) -> float | None:
        """Return the seconds to add to an audio track's timestamps to align them with the video.

        The offset applies after clock jumps are removed. It is based only on the input's
        timestamps, not on arrival times, and is None until both tracks have had a timestamp.
        """
        audio, video = self._filters.get(track), self._filters[VIDEO]
        if audio is None or audio.shift is None or video.shift is None:
            return None
        return video.shift - audio.shift

    def _retime_frame(self, entry: Entry[T], jumps: JumpFilter[T]) -> Entry[T]:
        if (target := self._target(entry)) != self._video.target:
            self.repairs.add("its video and audio drift apart, or its frame rate is wrong")
            self._video.set_target(target)
        step = jumps.usual_step
        time = self._video.output_time(entry.position, step)
        jumps.correction = self._video.correction
        if self._origin is None:
            self._origin = (self._start or 0) - time
        entry.time, entry.duration = time + self._origin, entry.duration or step
        self.end = max(self.end, entry.time + (step or entry.duration or _UNKNOWN_STEP))
        return entry

    def _target(self, frame: Entry[T]) -> LinearCorrection:
        """Return the video's timestamp correction for sync with audio track 0 or real time."""
        target, audio = self._video.target, self._counters.get(0)
        if frame.arrival is None:
            is_off = audio and abs(audio.drift - target.value) > SYNC_TOLERANCE
            return LinearCorrection(audio.drift) if audio and is_off else target
        offset, stated = self._stated_offset(0), None
        if audio and audio.offset is not None and offset is not None:
            stated = audio.offset - offset if audio.jitter < SYNC_TOLERANCE else None
        return self._fit.add_video(frame.arrival, frame.position, stated, target)

    def _retime_audio(self, counter: SampleCounter[T], is_flushing: bool) -> Iterator[Entry[T]]:
        for entry in counter.release(self._now, is_flushing=is_flushing):
            if entry.arrival is not None and entry.track == 0:
                self._fit.add_audio(entry.arrival, entry.time + entry.duration)
            entry.time += self._origin or 0
            if self._start is None or round(entry.time - self._start, 6) >= 0:
                self.end = max(self.end, entry.time + entry.duration)
                yield entry
