"""Finds what is missing from a file. FFmpeg passes over holes and cut-off ends in silence."""

from typing import Any

import av
from av import Packet, VideoStream
from av.container import InputContainer

from vidhaze.media.container import format_of
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.inventory import Inventory
from vidhaze.sources.file.probe import stated_frames

_SLACK = 0.25
"""Seconds by which a whole file may fall short of the length that it states."""
_OVERHEAD = 512
"""More bytes than a container usually puts between two packets."""


class Gaps:
    """Sees every packet go by, and enters what it misses in `damage`.

    Missing bytes or time are only a suspicion, which the inventory checks where it can.
    """

    def __init__(
        self, container: InputContainer, video: VideoStream, damage: Damage, inventory: Inventory
    ) -> None:
        self._container, self._video = container, video
        self._damage, self._inventory = damage, inventory
        self._format = format_of(container)
        self._last_dts: int | None = None
        self._reached = 0.0
        self._last_offset = self._next_offset = 0
        self._ends_broken: dict[int, bool] = {}
        """Whether the last packet of each track was incomplete."""

    def see(self, packet: "Packet[Any]") -> None:
        if packet.pos is not None:  # The others are later parts of the same read.
            self._ends_broken[packet.stream_index] = packet.is_corrupt
            self._follow(packet, packet.pos)
        if packet.is_corrupt:
            return
        if packet.stream is self._video:
            self._last_dts = packet.dts
        if packet.pts is not None and self._format in ("matroska", "flv"):
            end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
            self._reached = max(self._reached, end)

    def finish(self) -> None:
        damage, inventory = self._damage, self._inventory
        if damage.ending and inventory.ends_with_padding(self._next_offset + _OVERHEAD):
            damage.ending = ""  # The demuxer has only stumbled over that.
        reached, stated = self._lengths()
        last_packet = range(self._last_offset, self._next_offset)
        if stated > reached and not inventory.is_intact(self._last_offset):
            damage.ending = f"the last {stated - reached:.2f} s of {stated:.2f} s are missing"
        elif any(self._ends_broken.values()) or inventory.is_cut_off(last_packet):
            damage.ending = damage.ending or "its end is cut off"

    def _follow(self, packet: "Packet[Any]", offset: int) -> None:
        gap = offset - self._next_offset
        if self._format == "matroska" and self._next_offset and gap > _OVERHEAD:
            is_intact = self._inventory.is_intact(self._last_offset, offset)
            if is_intact is None:  # In a pipe, only the time tells a hole from padding.
                is_intact = (packet.pts or 0) * packet.time_base < self._reached + _SLACK
            if not is_intact:
                self._damage.skipped_bytes += gap
        size = packet.size + sum(side.data_size for side in packet.iter_sidedata())
        self._last_offset, self._next_offset = offset, max(offset, self._next_offset) + size

    def _lengths(self) -> tuple[float, float]:
        """Return the seconds that were read, and those that the file says it has."""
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
