"""Read as many packets as possible from a file, continuing past read errors."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoStream
from av.container import InputContainer

from vidhaze.media.container import format_of, open_headers
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.gaps import GapDetector
from vidhaze.sources.file.inventory import Inventory

_MAX_READ_ERRORS = 50
"""The rest of a file is abandoned after this many consecutive read errors."""


class Demuxer:
    """A `Demuxer` yields a file's packets, and records holes and truncation in `damage`."""

    def __init__(
        self, container: InputContainer, video: VideoStream, damage: Damage, inventory: Inventory
    ) -> None:
        self._container, self._damage = container, damage
        self._format = format_of(container)
        self._gap_detector = GapDetector(container, video, damage, inventory)

    def seek(self, seconds: float, path: Path) -> None:
        """Seek to the last keyframe before `seconds` in an MP4, MOV or Matroska file.

        Reading stays at the start for other formats, for a pipe, or if the index has no such entry.
        """
        if self._format in ("mov", "matroska") and path.is_file():
            # A failed seek leaves the Matroska demuxer at the end of the file, so try the seek on a
            # second handle first.
            with contextlib.suppress(av.FFmpegError), open_headers(path) as trial:
                for container in trial, self._container:
                    container.seek(round(seconds * av.time_base))

    def __iter__(self) -> Iterator["Packet[Any]"]:
        for packet in packets_of(self._container, self._damage):
            self._gap_detector.observe(packet)
            # A packet truncated by the end of the file would make the decoder lose the frames
            # before it.
            if not (packet.is_corrupt and self._format in ("mov", "flv")):
                yield packet
        self._gap_detector.finish()


def packets_of(container: InputContainer, damage: Damage) -> Iterator["Packet[Any]"]:
    """Yield the container's non-empty packets, retrying after read errors.

    If the errors persist, stop and record the reason in `damage`.
    """
    failures = 0
    while True:
        try:
            for packet in container.demux():
                if packet.size:  # An empty packet would flush the decoder.
                    failures = 0
                    yield packet
        except IndexError:
            # PyAV raises this at the end of the file if a track appeared after the header.
            pass
        except av.FFmpegError as error:
            if (failures := failures + 1) < _MAX_READ_ERRORS:
                continue
            damage.truncation = f"reading stopped early: {error.strerror}"
        return
