"""Trim a recording to the settings `start` and `duration`, and shift it to begin at zero."""

import dataclasses
import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self

from av import AudioFrame, Packet, VideoFrame, VideoStream

from vidhaze.media.audio_samples import copy_samples
from vidhaze.media.source import Audio, DecodedItem, SidePacket
from vidhaze.settings.footage import Footage
from vidhaze.sources.file.backlog import Backlog
from vidhaze.sources.timing import shift_timestamps, span
from vidhaze.timeline.jumps import LONGEST_PAUSE

if TYPE_CHECKING:
    from av.container.core import Chapter

_ROUNDING = 0.0005
"""A stored timestamp may be off by this many seconds, because Matroska rounds to milliseconds."""
_INTERLEAVE = 2
"""A file may store audio up to this many seconds before or after the matching video."""
_MAX_START_GAP = 0.25
"""The output starts at the first frame if that is less than this many seconds after `start`.

All tracks are shifted alike. After a longer gap, or if the start is not trimmed, the delay before
the first frame is preserved.
"""


@dataclasses.dataclass
class Trim:
    """A `Trim` selects the frames from `start` up to, but not including, `end`.

    All times are in seconds on the source's timeline, where the recording begins at `origin`. `end`
    is infinite if no duration was set.
    """

    origin: float
    start: float
    end: float
    last_seen: float | None = None
    """This is the time of the latest frame before `start`, for the error about an empty range."""

    first_time: float = 0
    """This is the first kept frame's timestamp in the input, in seconds.

    The `cut` method sets it before yielding that frame.
    """
    offset: float = 0
    """`cut` subtracts this many seconds from every timestamp, so the output begins at zero."""
    is_finished: bool = False
    """The `cut` method sets this once the file has been read far enough past the time `end`.

    The caller should then stop reading, but still deliver the items that are already buffered.
    """

    @classmethod
    def of(cls, settings: Footage, origin: float = 0) -> Self:
        """Return the trim that the settings select from a recording that begins at `origin`."""
        start = origin + settings.start
        return cls(origin, start, start + (settings.duration or math.inf))

    @property
    def cuts_start(self) -> bool:
        return self.start > self.origin

    def includes(self, time: float) -> bool:
        """Return whether a frame at `time` seconds lies within the trimmed range.

        If the frame comes before `start`, `time` is stored in `last_seen`.
        """
        is_early = self.cuts_start and time < self.start - _ROUNDING
        if is_early:
            self.last_seen = time
        return not is_early and time < self.end - _ROUNDING

    def kept_seconds(self, length: float) -> float:
        """Return how many seconds remain after trimming a recording of `length` seconds."""
        return max(min(self.origin + length, self.end) - self.start, 0)

    def empty_range_message(self, name: object) -> str:
        if self.last_seen is None:
            return f"{name} has no frames in the chosen range. Use a longer duration."
        return (
            f"{name} has no frames in the chosen range: the last one before it is at "
            f"{self.last_seen - self.origin:.2f} s. Use an earlier start."
        )

    def chapters(self, chapters: Iterable["Chapter"]) -> Iterator["Chapter"]:
        """Yield the chapters that overlap the range, clipped to it and timed from its start."""
        for chapter in sorted(chapters, key=lambda c: c["start"] * (c["time_base"] or 1)):
            tick = float(chapter["time_base"] or 1)
            start = max(chapter["start"] * tick, self.start) - self.start
            end = min(chapter["end"] * tick, self.end) - self.start
            if end > start:
                yield {**chapter, "start": round(start / tick), "end": round(end / tick)}

    def skip(self, packets: Iterable["Packet[Any]"], video: VideoStream) -> Iterator["Packet[Any]"]:
        """Yield the packets, omitting those before `start` that do not need to be decoded.

        The GOP that contains `start` and the GOP before it are kept. Skipping stops early if a
        video timestamp is missing or jumps, because the packets' times are then unreliable.
        """
        if not self.cuts_start:
            yield from packets
            return
        packets, last = iter(packets), None
        gops: deque[list[Packet[Any]]] = deque([[]])
        for packet in packets:
            gops[-1].append(packet)
            if packet.stream is not video:
                continue
            if packet.pts is None or span(packet)[0] >= self.start - _ROUNDING:
                break
            if packet.dts is not None:
                if (
                    last is not None
                    and not 0 < (packet.dts - last) * packet.time_base < LONGEST_PAUSE
                ):
                    break
                last = packet.dts
            if packet.is_keyframe:
                gops.append([gops[-1].pop()])
            if len(gops) > 2:  # An open GOP depends on the previous GOP.
                others = (old for old in gops.popleft() if old.stream is not video)
                yield from (old for old in others if span(old)[1] > self.start - _INTERLEAVE)
        while gops:
            yield from gops.popleft()
        yield from packets

    def cut(self, items: Iterable[DecodedItem], time_base: Fraction) -> Iterator[DecodedItem]:
        """Yield the decoded items within the range, with timestamps shifted to begin at zero.

        The first item is always a video frame. If the range has no frames, nothing is yielded.
        `time_base` is that of the video frames.
        """
        items = iter(items)
        early = Backlog()
        for first in items:
            if not isinstance(first, VideoFrame):
                start, end = span(first.packet)
                if end > self.start - _INTERLEAVE and start < self.end + _INTERLEAVE:
                    early.add(first)
            elif self.includes(first.time):
                break
            elif first.time > self.start:
                return
        else:
            return
        starts_at_zero = first.time < self.start + (_MAX_START_GAP if self.cuts_start else 0)
        offset = round((first.time if starts_at_zero else self.start) / time_base)
        self.first_time, self.offset = first.time, float(offset * time_base)
        items = itertools.chain(iter([first]), early.release(), items)
        del first  # Otherwise this frame would stay in memory until the end.
        for item in items:
            if isinstance(item, VideoFrame) and item.time > self.end + _INTERLEAVE:
                self.is_finished = True
            yield from self._shift_and_clip(item, offset, time_base)

    def _shift_and_clip(
        self, item: DecodedItem, offset: int, time_base: Fraction
    ) -> Iterator[DecodedItem]:
        """Shift an item earlier by `offset` units of `time_base`, and yield what the trim keeps."""
        if isinstance(item, VideoFrame):
            if item.pts is not None and self.includes(item.time):
                item.pts -= offset
                yield item
            return
        seconds = offset * float(time_base)
        shift_timestamps(item, -seconds)
        (start, end), length = span(item.packet), self.end - self.start
        if start >= length:
            return
        if isinstance(item, SidePacket):
            if start >= 0 or end > 0:
                _clip(item.packet, length)
                yield item
        elif start >= 0 or end + (end - start) > 0:
            # Keep one audio packet before the start, which a decoder needs as pre-roll.
            trimmed = (_trimmed(frame, length) for frame in item.frames)
            yield Audio(item.track, item.packet, [frame for frame in trimmed if frame])


def _clip(packet: "Packet[Any]", length: float) -> None:
    (start, end), tick = span(packet), float(packet.time_base)
    packet.pts = packet.dts = round(max(start, 0) / tick)
    packet.duration = round(min(end, length) / tick) - packet.pts


def _trimmed(frame: AudioFrame, length: float) -> AudioFrame | None:
    """Return the frame's samples between time zero and `length` seconds, or None if it has none."""
    time, rate = frame.time or 0, frame.sample_rate
    first, last = max(round(-time * rate), 0), round(min((length - time) * rate, frame.samples))
    if last - first == frame.samples:
        return frame
    if last <= first:
        return None
    part = copy_samples(frame, first, last)
    part.pts, part.time_base = max(frame.pts or 0, 0), frame.time_base
    return part
