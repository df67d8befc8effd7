"""Passes PyAV's frames and packets through a timeline, and writes its times back into them."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, TypeVar, cast

from av import Packet

from vidhaze.media.source import Audio, Frame, Item, SidePacket
from vidhaze.media.tracks import codec_of
from vidhaze.timeline import VIDEO, Entry, Timeline

T = TypeVar("T", bound=Item)

ArrivalOf = Callable[[Item], float]

_PADDED_CODECS = ("aac", "ac3", "eac3", "mp2", "mp3", "opus", "vorbis")


def retimed(
    items: Iterable[T],
    timeline: Timeline[Frame | Audio],
    time_base: Fraction,
    arrival_of: ArrivalOf | None = None,
) -> Iterator[T]:
    """Yield the items with their output times. Only a camera has arrival times."""

    def timed(entries: Iterable[Entry[Frame | Audio]]) -> Iterator[T]:
        return (cast(T, _timed(entry, time_base)) for entry in entries)

    try:
        for item in items:
            if isinstance(item, SidePacket):
                move(item, timeline.offset)
                yield item
            else:
                arrival = arrival_of(item) if arrival_of else None
                yield from timed(timeline.push(_entry(item, arrival)))
    except Exception:  # A broken connection must not cost what the timeline still holds.
        yield from timed(timeline.flush())
        raise
    yield from timed(timeline.flush())


def span(packet: "Packet[Any]") -> tuple[float, float]:
    """Return the seconds at which a packet starts and ends."""
    tick, start = float(packet.time_base), packet.pts or 0
    return start * tick, (start + (packet.duration or 0)) * tick


def move(item: Audio | SidePacket, seconds: float) -> None:
    packet = item.packet
    if ticks := round(seconds / float(packet.time_base)):
        for part in (packet, *(item.frames if isinstance(item, Audio) else ())):
            if part.pts is not None:
                part.pts += ticks
        packet.dts = packet.pts


def _entry(item: Frame | Audio, arrival: float | None) -> Entry[Frame | Audio]:
    if isinstance(item, Frame):
        ticks = max(item.duration or 0, 0) if arrival is None else 0
        return Entry(item, VIDEO, item.time, ticks * float(item.time_base or 0), arrival)
    pts, tick = item.packet.pts, float(item.packet.time_base)
    timestamp = None if pts is None else (pts + _skipped(item)) * tick
    duration = sum(frame.samples / frame.sample_rate for frame in item.frames)
    may_be_padded = bool(stream := item.packet.stream) and codec_of(stream) in _PADDED_CODECS
    return Entry(item, item.track, timestamp, duration, arrival, may_be_padded)


def _skipped(audio: Audio) -> int:
    """Return the ticks at the start of a packet that its decoder left out as priming."""
    first = audio.frames[0].pts if audio.frames else None
    return 0 if first is None or audio.packet.pts is None else first - audio.packet.pts


def _timed(entry: Entry[Frame | Audio], time_base: Fraction) -> Item:
    item, time = entry.item, entry.time
    if isinstance(item, Frame):
        tick, item.time_base = float(time_base), time_base
        item.pts, item.duration = round(time / tick), round(entry.duration / tick)
        return item
    packet, tick = item.packet, float(item.packet.time_base)
    if packet.pts is None or not packet.duration:
        packet.duration = round(entry.duration / tick)
    packet.pts = packet.dts = round(time / tick) - _skipped(item)
    for frame in item.frames:
        frame.pts, frame.time_base = round(time / tick), packet.time_base
        time += frame.samples / frame.sample_rate
    return item
