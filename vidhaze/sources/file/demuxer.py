"""All the packets that a file still gives."""

from collections.abc import Iterator
from typing import Any

import av
from av import Packet, VideoStream
from av.container import InputContainer

from vidhaze.media.container import format_of
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.gaps import Gaps
from vidhaze.sources.file.inventory import Inventory

_TRIES = 50
"""Reads in a row that may fail before the rest of a file is given up."""


class Demuxer:
    def __init__(
        self, container: InputContainer, video: VideoStream, damage: Damage, inventory: Inventory
    ) -> None:
        self._container, self._damage = container, damage
        self._format = format_of(container)
        self._gaps = Gaps(container, video, damage, inventory)

    @property
    def has_index(self) -> bool:
        """Whether a seek finds the time that it asks for."""
        return self._format in ("mov", "matroska") and bool(self._container.size)

    def __iter__(self) -> Iterator["Packet[Any]"]:
        for packet in packets_of(self._container, self._damage):
            self._gaps.see(packet)
            # One that the end of the file cut off would cost the decoder the frames before it.
            if not (packet.is_corrupt and self._format in ("mov", "flv")):
                yield packet
        self._gaps.finish()


def packets_of(container: InputContainer, damage: Damage) -> Iterator["Packet[Any]"]:
    failures = 0
    while True:
        try:
            for packet in container.demux():
                if packet.size:  # an empty one would tell the decoder that this is the end
                    failures = 0
                    yield packet
        except IndexError:
            pass  # PyAV's last step, if a track appeared after the header
        except av.FFmpegError as error:
            if (failures := failures + 1) < _TRIES:
                continue
            damage.ending = f"reading stopped early: {error.strerror}"
        return
