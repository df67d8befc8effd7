"""What is missing from a file. FFmpeg's demuxers pass over holes and cut-off ends in silence."""

import contextlib
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoStream
from av.container import InputContainer

from vidhaze.media.container import format_of
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.probe import stated_frames

_SLACK = 0.25
"""Seconds by which a whole file may fall short of the length that it states."""
_OVERHEAD = 512
"""More bytes than Matroska or Y4M puts between two packets."""
_TRANSPORT_PACKETS = {188: 0, 192: 4, 204: 0}
"""Their sizes, and where in each the sync byte is. AVCHD puts a time before it."""
_SYNC_BYTE = 0x47
_TAIL_BYTES = 8 * max(_TRANSPORT_PACKETS)


class Gaps:
    """Sees every packet go by, and enters what it misses in `damage`."""

    def __init__(
        self, container: InputContainer, video: VideoStream, damage: Damage, path: Path | None
    ) -> None:
        self._container, self._video, self._damage, self._path = container, video, damage, path
        self._format = format_of(container)
        self._last_dts: int | None = None
        self._reached = 0.0
        self._next_byte = 0
        self._ends_broken: dict[int, bool] = {}
        """By track."""

    def see(self, packet: "Packet[Any]") -> None:
        if packet.pos is not None:  # the others are later parts of the same read
            self._ends_broken[packet.stream_index] = packet.is_corrupt
            if self._format in ("matroska", "yuv4mpegpipe"):
                self._follow(packet, packet.pos)
        if packet.is_corrupt:
            return
        if packet.stream is self._video:
            self._last_dts = packet.dts
        if packet.pts is not None and self._format in ("matroska", "flv"):
            end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
            self._reached = max(self._reached, end)

    def finish(self) -> None:
        reached, stated = self._lengths()
        if stated > reached:
            self._damage.ending = f"the last {stated - reached:.2f} s of {stated:.2f} s are missing"
        elif any(self._ends_broken.values()) or self._is_truncated():
            self._damage.ending = self._damage.ending or "its end is cut off"

    def _follow(self, packet: "Packet[Any]", place: int) -> None:
        if self._next_byte and (gap := place - self._next_byte) > _OVERHEAD:
            self._damage.skipped_bytes += gap
        size = packet.size + sum(side.data_size for side in packet.iter_sidedata())
        self._next_byte = max(place, self._next_byte) + size

    def _lengths(self) -> tuple[float, float]:
        """The seconds that were read, and those that the file says it has."""
        video, tick = self._video, float(self._video.time_base or 0)
        step = 1 / float(video.average_rate or 1)
        if self._format == "mov" and self._last_dts is not None and len(video.index_entries):
            first, last = video.index_entries[0].timestamp, video.index_entries[-1].timestamp
            return (self._last_dts - first) * tick + step, (last - first) * tick + step
        if self._format == "avi":
            reached, stated = (self._last_dts or 0) * tick + step, stated_frames(video) * tick
        elif self._reached:
            reached, stated = self._reached, (self._container.duration or 0) / av.time_base
        else:
            return 0, 0
        return reached, stated if stated > reached + step + _SLACK else reached

    def _is_truncated(self) -> bool:
        """For the formats that state no length."""
        if self._format == "yuv4mpegpipe":
            return (self._container.size or 0) > self._next_byte
        return self._format == "mpegts" and _ends_inside_a_packet(_tail(self._path))


def _tail(path: Path | None) -> bytes:
    """Nothing of a pipe, or of a file that was moved while it was read."""
    with contextlib.suppress(OSError):
        if path and path.is_file():
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
                return file.read(_TAIL_BYTES)
    return b""


def _ends_inside_a_packet(tail: bytes) -> bool:
    """A transport stream that ends with a camera's own data, or with padding, does not."""
    remainders = {
        (len(tail) - start) % size
        for size, sync in _TRANSPORT_PACKETS.items()
        for start in range(size)
        if set(tail[start + sync :: size]) == {_SYNC_BYTE}
    }
    return bool(remainders) and 0 not in remainders
