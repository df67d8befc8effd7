"""Pass PyAV frames and packets through a `Timeline`, and give them its corrected timestamps."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, TypeVar, cast

from av import Packet

from vidhaze.media.source import Audio, Frame, Item, SidePacket
from vidhaze.media.tracks import codec_of
from vidhaze.timeline import VIDEO, Entry, Timeline

T = TypeVar("T", bound=Item)

ArrivalOf = Callable[[Item], float]
"""A function of this type returns when an item arrived, in `time.monotonic` seconds."""

_PADDED_CODECS = ("aac", "ac3", "eac3", "mp2", "mp3", "opus", "vorbis")


def retimed(
    items: Iterable[T],
    timeline: Timeline[Frame | Audio],
    time_base: Fraction,
    arrival_of: ArrivalOf | None = None,
) -> Iterator[T]:
    """Yield the items with the timestamps that `timeline` assigns, changing them in place.

    Video frames are converted to `time_base`. `arrival_of` is None unless the source is a live
    camera, since only that has meaningful arrival times.
    """

    def timed(entries: Iterable[Entry[Frame | Audio]]) -> Iterator[T]:
        return (cast(T, _apply_time(entry, time_base)) for entry in entries)

    try:
        for item in items:
            if isinstance(item, SidePacket):
                shift_timestamps(item, timeline.offset)
                yield item
            else:
                arrival = arrival_of(item) if arrival_of else None
                yield from timed(timeline.push(_entry(item, arrival)))
    except Exception:  # Deliver what the timeline still holds, even if the connection broke.
        yield from timed(timeline.flush())
        raise
    yield from timed(timeline.flush())


def span(packet: "Packet[Any]") -> tuple[float, float]:
    """Return the start time and the end time of a packet, in seconds."""
    tick, start = float(packet.time_base), packet.pts or 0
    return start * tick, (start + (packet.duration or 0)) * tick


def shift_timestamps(item: Audio | SidePacket, seconds: float) -> None:
    """Add `seconds` to the timestamps of an item's packet and of its decoded audio frames."""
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
    timestamp = None if pts is None else (pts + _priming_ticks(item)) * tick
    duration = sum(frame.samples / frame.sample_rate for frame in item.frames)
    may_be_padded = bool(stream := item.packet.stream) and codec_of(stream) in _PADDED_CODECS
    return Entry(item, item.track, timestamp, duration, arrival, may_be_padded)


def _priming_ticks(audio: Audio) -> int:
    """Return how much priming the decoder cut from the packet's start, in time base units."""
    first = audio.frames[0].pts if audio.frames else None
    return 0 if first is None or audio.packet.pts is None else first - audio.packet.pts


def _apply_time(entry: Entry[Frame | Audio], time_base: Fraction) -> Item:
    item, time = entry.item, entry.time
    if isinstance(item, Frame):
        tick, item.time_base = float(time_base), time_base
        item.pts, item.duration = round(time / tick), round(entry.duration / tick)
        return item
    packet, tick = item.packet, float(item.packet.time_base)
    if packet.pts is None or not packet.duration:
        packet.duration = round(entry.duration / tick)
    packet.pts = packet.dts = round(time / tick) - _priming_ticks(item)
    for frame in item.frames:
        frame.pts, frame.time_base = round(time / tick), packet.time_base
        time += frame.samples / frame.sample_rate
    return item
