"""One clock for all the tracks of a recording. The picture sets it, and the audio follows."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from av import Packet, VideoFrame

from vidhaze.media.source import Audio, Item, SidePacket
from vidhaze.sources.file.timestamps import SpikeFilter, Timeline

LONGEST_GAP = 3600
"""Seconds. A longer pause is taken for a clock that was set, and MP4 could not hold it."""

_PATIENCE = 64
"""Frames that audio waits, after its clock has jumped, for the picture's to jump too."""
_JITTER = 0.1
_LARGEST_MISMATCH = 10
"""Seconds by which audio and picture may differ in length, up to a jump that they share."""


def span(packet: "Packet[Any]") -> tuple[float, float]:
    """The seconds at which a packet starts and ends."""
    tick, start = float(packet.time_base), packet.pts or 0
    return start * tick, (start + (packet.duration or 0)) * tick


def move(item: Audio | SidePacket, seconds: float) -> None:
    packet = item.packet
    if ticks := round(seconds / float(packet.time_base)):
        for part in (packet, *(item.frames if isinstance(item, Audio) else ())):
            if part.pts is not None:
                part.pts += ticks
        packet.dts = packet.pts


def in_sync(items: Iterable[Item], rate: Fraction, time_base: Fraction) -> Iterator[Item]:
    """The items with rising times, and the frames in `time_base`."""
    step = round(1 / (rate * time_base))
    timeline = Timeline(step, float(LONGEST_GAP / time_base))
    spikes: SpikeFilter[VideoFrame] = SpikeFilter(2.5 * step)
    shifts = [0.0]
    clocks: dict[int, _AudioClock] = {}

    def placed(timed: Iterable[tuple[VideoFrame, int | None]]) -> Iterator[Item]:
        for frame, pts in timed:
            shift = timeline.shift
            frame.pts, frame.time_base = timeline.place(pts), time_base
            if timeline.shift != shift:
                shifts.append(float(timeline.shift * time_base))
            yield frame
            for clock in clocks.values():
                yield from clock.after_frame()

    for item in items:
        if isinstance(item, VideoFrame):
            yield from placed(spikes.push(item, _ticks(item, time_base, step)))
        elif isinstance(item, Audio):
            if item.track not in clocks:
                clocks[item.track] = _AudioClock(shifts, float(item.packet.time_base))
            yield from clocks[item.track].push(item)
        else:
            move(item, shifts[-1])
            yield item
    yield from placed(spikes.flush())
    for clock in clocks.values():
        yield from clock.flush()


def _ticks(frame: VideoFrame, time_base: Fraction, step: int) -> int | None:
    """The frame's time in `time_base`, to which its length is brought as well."""
    scale = 1 if frame.time_base in (None, time_base) else Fraction(frame.time_base) / time_base
    frame.duration = round(max(frame.duration or 0, 0) * scale) or step
    return None if frame.pts is None else round(frame.pts * scale)


class _AudioClock:
    """Where a track's times jump, it takes on the shift that the picture got for that jump."""

    def __init__(self, shifts: list[float], tick: float) -> None:
        self._shifts, self._shifts_seen, self._shift = shifts, len(shifts), shifts[-1]
        self._tick = tick
        self._spikes: SpikeFilter[Audio] = SpikeFilter(2 * _JITTER / tick)
        self._waiting: deque[tuple[Audio, int | None]] = deque()
        self._frames_waited = 0
        self._end: float | None = None

    def push(self, audio: Audio) -> Iterator[Audio]:
        self._waiting += self._spikes.push(audio, audio.packet.pts)
        return self._release()

    def after_frame(self) -> Iterator[Audio]:
        self._frames_waited = self._frames_waited + 1 if self._waiting else 0
        return self._release()

    def flush(self) -> Iterator[Audio]:
        self._waiting += self._spikes.flush()
        self._frames_waited = _PATIENCE
        return self._release()

    def _release(self) -> Iterator[Audio]:
        while self._waiting:
            audio, pts = self._waiting[0]
            if pts is not None and not self._settle(pts * self._tick):
                return
            self._waiting.popleft()
            time = (self._end or 0) if pts is None else pts * self._tick + self._shift
            audio.packet.pts = audio.packet.dts = round(time / self._tick)
            if pts is not None and audio.frames and audio.frames[0].pts is not None:
                time += (audio.frames[0].pts - pts) * self._tick  # what the decoder has skipped
            for frame in audio.frames:
                frame.pts, frame.time_base = round(time / self._tick), audio.packet.time_base
                time += frame.samples / frame.sample_rate
            self._end = time if audio.frames else span(audio.packet)[1]
            yield audio

    def _settle(self, time: float) -> bool:
        """Find the shift for this time, unless it is too early to tell."""
        if self._end is None or -_JITTER <= time + self._shift - self._end <= LONGEST_GAP:
            return True
        for index in range(self._shifts_seen, len(self._shifts)):
            if abs(time + self._shifts[index] - self._end) < _LARGEST_MISMATCH:
                self._shift, self._shifts_seen = self._shifts[index], index + 1
                return True
        if self._frames_waited < _PATIENCE:
            return False
        if abs(time + self._shift - self._end) > 1:  # less is jitter, which later times make good
            self._shift = self._end - time
        return True
