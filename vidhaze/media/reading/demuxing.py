"""All the packets that a file still gives, with its losses noted."""

from collections.abc import Iterator
from typing import Any

import av
from av import Packet, VideoStream
from av.container import InputContainer

from vidhaze.media.reading.damage import Damage

_TRIES = 50
"""Reads in a row that may fail before the rest of a file is given up."""
_SLACK = 0.25
"""Seconds by which a whole file may fall short of the length that it states."""
_MATROSKA_OVERHEAD = 512
"""More bytes than Matroska puts between two packets."""


class Demuxer:
    def __init__(self, container: InputContainer, video: VideoStream, damage: Damage) -> None:
        self._container, self._video, self._damage = container, video, damage
        self._formats = container.format.name.split(",")
        self._reached = 0.0
        self._next_byte: int | None = None

    @property
    def has_index(self) -> bool:
        """Whether a seek finds the time that it asks for."""
        return self._formats[0] in ("mov", "matroska") and bool(self._container.size)

    def __iter__(self) -> Iterator["Packet[Any]"]:
        last_dts: int | None = None
        for packet in self._read():
            if self._formats[0] in ("mov", "flv") and packet.is_corrupt:
                continue  # cut off by the end of the file; decoding it costs the frames before it
            if packet.stream is self._video:
                last_dts = packet.dts
            if self._formats[0] in ("matroska", "flv"):
                self._follow(packet)
            yield packet
        reached, stated = self._lengths(last_dts)
        if stated > reached:
            self._damage.ending = f"the last {stated - reached:.2f} s of {stated:.2f} s are missing"

    def _read(self) -> Iterator["Packet[Any]"]:
        failures = 0
        while True:
            try:
                for packet in self._container.demux():
                    if packet.size:  # an empty one would tell the decoder that this is the end
                        failures = 0
                        yield packet
            except IndexError:
                pass  # PyAV's last step, if a track appeared after the header
            except av.FFmpegError as error:
                if (failures := failures + 1) < _TRIES:
                    continue
                self._damage.ending = f"reading stopped early: {error.strerror}"
            return

    def _follow(self, packet: "Packet[Any]") -> None:
        if packet.pts is not None:
            end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
            self._reached = max(self._reached, end)
        if packet.pos is not None and self._formats[0] == "matroska":
            # This demuxer leaps over damage without a word, so watch where it reads.
            gap = 0 if self._next_byte is None else packet.pos - self._next_byte
            self._damage.skipped_bytes += gap if gap > _MATROSKA_OVERHEAD else 0
            size = packet.size + sum(side.data_size for side in packet.iter_sidedata())
            self._next_byte = max(packet.pos, self._next_byte or 0) + size

    def _lengths(self, last_dts: int | None) -> tuple[float, float]:
        """The seconds that were read, and those that the file says it has."""
        video, tick = self._video, float(self._video.time_base or 0)
        step = 1 / float(video.average_rate or 1)
        if self._formats[0] == "mov" and last_dts is not None and len(video.index_entries):
            first, last = video.index_entries[0].timestamp, video.index_entries[-1].timestamp
            return (last_dts - first) * tick + step, (last - first) * tick + step
        if self._formats[0] == "avi":
            reached, stated = (last_dts or 0) * tick + step, video.frames * tick
        elif self._reached:
            reached, stated = self._reached, (self._container.duration or 0) / av.time_base
        else:
            return 0, 0
        return reached, stated if stated > reached + step + _SLACK else reached
