"""The part of a recording that `start` and `duration` choose, moved to begin at zero."""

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
from vidhaze.sources.timing import move, span
from vidhaze.timeline.jumps import LONGEST_PAUSE

if TYPE_CHECKING:
    from av.container.core import Chapter

_ROUNDING = 0.0005
"""Seconds by which a stored time may be off: Matroska counts in milliseconds."""
_INTERLEAVE = 2
"""Seconds by which a file may store audio before or after its picture."""
_LONGEST_FRAME = 0.25
"""If the first frame comes later than this after the start, the wait is kept."""


@dataclasses.dataclass
class Trim:
    """Holds the frames from `start` up to, but without, `end`. Both are on the source's clock."""

    origin: float
    start: float
    end: float
    last_seen: float | None = None
    """The time of the last frame that was too early, for the message if all of them were."""

    first_time: float = 0
    """The time of the first frame that is kept. It is set when `cut` yields that frame."""
    zero: float = 0
    """The time that `cut` has moved to zero."""
    is_over: bool = False
    """Set once `cut` needs no more of the file. What is held back on the way should still come."""

    @classmethod
    def of(cls, settings: Footage, origin: float = 0) -> Self:
        start = origin + settings.start
        return cls(origin, start, start + (settings.duration or math.inf))

    @property
    def skips(self) -> bool:
        return self.start > self.origin

    def holds(self, time: float) -> bool:
        is_early = self.skips and time < self.start - _ROUNDING
        if is_early:
            self.last_seen = time
        return not is_early and time < self.end - _ROUNDING

    def seconds_of(self, length: float) -> float:
        """How much of a recording of that length it takes."""
        return max(min(self.origin + length, self.end) - self.start, 0)

    def why_empty(self, name: object) -> str:
        if self.last_seen is None:
            return f"{name} has no frame in that part. Give a longer duration."
        return (
            f"{name} has no frame in that part: the last one before it is at "
            f"{self.last_seen - self.origin:.2f} s. Give an earlier start."
        )

    def chapters(self, chapters: Iterable["Chapter"]) -> Iterator["Chapter"]:
        for chapter in sorted(chapters, key=lambda c: c["start"] * (c["time_base"] or 1)):
            tick = float(chapter["time_base"] or 1)
            start = max(chapter["start"] * tick, self.start) - self.start
            end = min(chapter["end"] * tick, self.end) - self.start
            if end > start:
                yield {**chapter, "start": round(start / tick), "end": round(end / tick)}

    def skip(self, packets: Iterable["Packet[Any]"], video: VideoStream) -> Iterator["Packet[Any]"]:
        """Leave out what need not be decoded, for as long as the packets' times can be trusted."""
        packets, last = iter(packets), None
        groups: deque[list[Packet[Any]]] = deque([[]])
        for packet in packets if self.skips else ():
            groups[-1].append(packet)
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
                groups.append([groups[-1].pop()])
            if len(groups) > 2:  # an open group of pictures needs the one before it
                others = (old for old in groups.popleft() if old.stream is not video)
                yield from (old for old in others if span(old)[1] > self.start - _INTERLEAVE)
        while groups:
            yield from groups.popleft()
        yield from packets

    def cut(self, items: Iterable[DecodedItem], time_base: Fraction) -> Iterator[DecodedItem]:
        """The first item is a frame. With no frame there are no items."""
        items = iter(items)
        early = Backlog()
        for first in items:
            if not isinstance(first, VideoFrame):
                start, end = span(first.packet)
                if end > self.start - _INTERLEAVE and start < self.end + _INTERLEAVE:
                    early.add(first)
            elif self.holds(first.time):
                break
            elif first.time > self.start:
                return
        else:
            return
        at_once = first.time < self.start + (_LONGEST_FRAME if self.skips else 0)
        zero = round((first.time if at_once else self.start) / time_base)
        self.first_time, self.zero = first.time, float(zero * time_base)
        items = itertools.chain(iter([first]), early.release(), items)
        del first  # Otherwise this frame would be kept to the end.
        for item in items:
            self.is_over |= isinstance(item, VideoFrame) and item.time > self.end + _INTERLEAVE
            yield from self._moved(item, zero, time_base)

    def _moved(self, item: DecodedItem, zero: int, time_base: Fraction) -> Iterator[DecodedItem]:
        if isinstance(item, VideoFrame):
            if item.pts is not None and self.holds(item.time):
                item.pts -= zero
                yield item
            return
        seconds = zero * float(time_base)
        move(item, -seconds)
        (start, end), length = span(item.packet), self.end - self.start
        if start >= length:
            return
        if isinstance(item, SidePacket):
            if start >= 0 or end > 0:
                _clip(item.packet, length)
                yield item
        elif start >= 0 or end + (end - start) > 0:  # a decoder needs one packet to settle
            trimmed = (_trimmed(frame, length) for frame in item.frames)
            yield Audio(item.track, item.packet, [frame for frame in trimmed if frame])


def _clip(packet: "Packet[Any]", length: float) -> None:
    (start, end), tick = span(packet), float(packet.time_base)
    packet.pts = packet.dts = round(max(start, 0) / tick)
    packet.duration = round(min(end, length) / tick) - packet.pts


def _trimmed(frame: AudioFrame, length: float) -> AudioFrame | None:
    """The samples from zero up to `length`."""
    time, rate = frame.time or 0, frame.sample_rate
    first, last = max(round(-time * rate), 0), round(min((length - time) * rate, frame.samples))
    if last - first == frame.samples:
        return frame
    if last <= first:
        return None
    part = copy_samples(frame, first, last)
    part.pts, part.time_base = max(frame.pts or 0, 0), frame.time_base
    return part
