"""Detect holes in a file and a truncated end, which FFmpeg skips without reporting them."""

from typing import Any

import av
from av import Packet, VideoStream
from av.container import InputContainer

from vidhaze.media.container import format_of
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.inventory import Inventory
from vidhaze.sources.file.probe import stated_frames

_DURATION_TOLERANCE = 0.25
"""An intact file may be this many seconds shorter than the duration that it states."""
_MAX_OVERHEAD = 512
"""A container's own headers normally take fewer than this many bytes between two packets."""


class GapDetector:
    """A `GapDetector` observes a file's packets, and records missing data in `damage`.

    Skipped bytes or a short duration only suggest damage, so they are checked against the file's
    structure (`inventory`) where possible.
    """

    def __init__(
        self, container: InputContainer, video: VideoStream, damage: Damage, inventory: Inventory
    ) -> None:
        self._container, self._video = container, video
        self._damage, self._inventory = damage, inventory
        self._format = format_of(container)
        self._last_dts: int | None = None
        self._end_time = 0.0
        self._last_offset = self._next_offset = 0
        self._last_is_corrupt: dict[int, bool] = {}
        """This maps each stream index to whether that stream's latest packet was incomplete."""

    def observe(self, packet: "Packet[Any]") -> None:
        # If FFmpeg's parser splits the data into several packets, only the first has a position.
        if packet.pos is not None:
            self._last_is_corrupt[packet.stream_index] = packet.is_corrupt
            self._check_for_hole(packet, packet.pos)
        if packet.is_corrupt:
            return
        if packet.stream is self._video:
            self._last_dts = packet.dts
        if packet.pts is not None and self._format in ("matroska", "flv"):
            end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
            self._end_time = max(self._end_time, end)

    def finish(self) -> None:
        """Record in `damage` whether the file is truncated. Call this after the last packet."""
        damage, inventory = self._damage, self._inventory
        if damage.truncation and inventory.ends_with_padding(self._next_offset + _MAX_OVERHEAD):
            damage.truncation = ""  # The read errors were caused only by trailing padding.
        reached, stated = self._durations()
        last_packet = range(self._last_offset, self._next_offset)
        if stated > reached and not inventory.is_intact(self._last_offset):
            damage.truncation = f"the last {stated - reached:.2f} s of {stated:.2f} s are missing"
        elif any(self._last_is_corrupt.values()) or inventory.is_cut_off(last_packet):
            damage.truncation = damage.truncation or "its end is cut off"

    def _check_for_hole(self, packet: "Packet[Any]", offset: int) -> None:
        gap = offset - self._next_offset
        if self._format == "matroska" and self._next_offset and gap > _MAX_OVERHEAD:
            is_intact = self._inventory.is_intact(self._last_offset, offset)
            # In a pipe, only the timestamps distinguish a hole from padding.
            if is_intact is None:
                is_intact = (
                    packet.pts or 0
                ) * packet.time_base < self._end_time + _DURATION_TOLERANCE
            if not is_intact:
                self._damage.skipped_bytes += gap
        size = packet.size + sum(side.data_size for side in packet.iter_sidedata())
        self._last_offset, self._next_offset = offset, max(offset, self._next_offset) + size

    def _durations(self) -> tuple[float, float]:
        """Return the duration that was read and the duration that the file states, in seconds.

        Both are 0 if they are unknown. Except in MP4 and MOV, whose index is exact, a shortfall
        within tolerance is ignored, and the two are then equal.
        """
        video, tick = self._video, float(self._video.time_base or 0)
        step = 1 / float(video.average_rate or 1)
        if self._format == "mov" and self._last_dts is not None and len(video.index_entries):
            first, last = video.index_entries[0].timestamp, video.index_entries[-1].timestamp
            return (self._last_dts - first) * tick + step, (last - first) * tick + step
        if self._format == "avi":
            reached, stated = (self._last_dts or 0) * tick + step, stated_frames(video) * tick
        elif self._end_time:
            reached, stated = self._end_time, (self._container.duration or 0) / av.time_base
        else:
            return 0, 0
        return reached, stated if stated > reached + step + _DURATION_TOLERANCE else reached
