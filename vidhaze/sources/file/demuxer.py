"""All the packets that a file still gives."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoStream
from av.container import InputContainer

from vidhaze.media.container import format_of, open_headers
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

    def seek(self, seconds: float, path: Path) -> None:
        """Go to the last key frame before that time, or stay at the start if no index has one."""
        if self._format in ("mov", "matroska") and path.is_file():
            # A seek that fails leaves Matroska's demuxer at the end, so a twin tries it first.
            with contextlib.suppress(av.FFmpegError), open_headers(path) as twin:
                for container in twin, self._container:
                    container.seek(round(seconds * av.time_base))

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
