"""What the inventories of all formats share."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from av import VideoStream
from av.container import InputContainer

from vidhaze.media.filler import is_filler
from vidhaze.media.pixels.cropping import Crop
from vidhaze.media.source import LooseBox

BLOCK = 4 << 20


class Inventory:
    """It has a file of its own to read from, which outlasts a move of the name."""

    def __init__(
        self, path: Path, file: BinaryIO, container: InputContainer, video: VideoStream
    ) -> None:
        self._path, self._file, self._container, self._video = path, file, container, video
        self._size = file.seek(0, 2)
        self._reached = 0
        self.crop = Crop()
        """What the container says to leave out of the picture."""
        self.boxes: list[LooseBox] = []
        self.tags: dict[str, str] = {}
        """Those that FFmpeg does not read."""
        self.lost: list[str] = []
        """What the headers show to be lost to every output."""
        self.has_changing_headers = False
        """Whether a track other than the video is described anew part-way."""
        self._begin()

    def follow(self, place: int) -> None:
        """The demuxer has come so far, so these bytes are at hand without the disk."""
        self._reached = place

    def unread(self, *, is_whole: bool) -> Iterator[str]:
        """At the end: names for all that is in no track. `is_whole` if all packets were read."""
        return iter(())

    def _begin(self) -> None:
        """Learn what has to be known before the first frame."""

    def _read(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(max(min(end, self._size) - start, 0))

    def _holds_data(self, start: int, end: int) -> bool:
        places = range(start, min(end, self._size), BLOCK)
        return not all(is_filler(self._read(place, min(place + BLOCK, end))) for place in places)

    def _trailer(self, start: int) -> Iterator[str]:
        if self._holds_data(start, self._size):
            yield f"{self._size - start} bytes after the end of the recording"
