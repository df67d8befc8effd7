"""The part that the inventories of all container formats share."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from av import VideoStream
from av.container import InputContainer

from vidhaze.media.filler import holds_data
from vidhaze.media.pixels.cropping import Crop
from vidhaze.media.source import LooseBox
from vidhaze.media.tags import UNREADABLE_METADATA
from vidhaze.sources.file.masked_metadata import is_masked

_log = logging.getLogger(__name__)


class Inventory:
    """Lists what a file holds beyond what FFmpeg shows, and tells padding from damage.

    It reads from its own handle, so the file may be renamed meanwhile. No method raises an error:
    what cannot be read is named in `lost`. Subclasses override the private methods.
    """

    def __init__(
        self, path: Path, file: BinaryIO, container: InputContainer, video: VideoStream
    ) -> None:
        self._path, self._file, self._container, self._video = path, file, container, video
        self._size = file.seek(0, 2)
        self._reached = 0
        self._has_failed = False
        self.crop = Crop()
        """The edges of the video that the container says to leave out."""
        self.boxes: list[LooseBox] = []
        self.tags: dict[str, str] = {}
        """The file's tags that FFmpeg does not read."""
        self.lost: dict[str, None] = {}
        """The names of what no output can keep, in the order found. `finish` completes them."""
        self.index_tracks: set[int] = set()
        """The streams that only point at the old samples, and so are no loss."""
        self.has_changing_headers = False
        """Whether a track other than the video is described anew part-way."""
        if is_masked(container):
            self.lost[UNREADABLE_METADATA] = None
        with self._guarded():
            self._read_headers()

    def follow(self, offset: int) -> None:
        """Note how far the demuxer has come. The bytes before that are still in the page cache."""
        self._reached = offset
        if not self._has_failed:
            with self._guarded():
                self._follow()

    def finish(self, *, is_whole: bool) -> None:
        """Add to `lost` all that lies in no track. `is_whole` says that every packet was read."""
        if not self._has_failed:
            with self._guarded():
                for name in self._unread(is_whole):
                    self.lost[name] = None

    def is_intact(self, start: int, end: int | None = None) -> bool | None:
        """Return whether no packet is lost between two, or None if the file does not tell.

        The arguments are the packets' offsets. The default for `end` is the end of the file.
        """
        with self._guarded():
            return self._is_intact(start, self._size if end is None else end)
        return None

    def is_cut_off(self, last_packet: range) -> bool:
        """Return whether a file that states no length is incomplete after this range of bytes."""
        with self._guarded():
            return self._is_cut_off(last_packet)
        return False

    def ends_with_padding(self, start: int) -> bool:
        """Return whether the file goes on from this offset with nothing but padding."""
        with self._guarded():
            return start < self._size and not self._holds_data(start, self._size)
        return False

    def _read_headers(self) -> None:
        """Learn what has to be known before the first frame."""

    def _follow(self) -> None:
        """Read what lies before `_reached`."""

    def _unread(self, is_whole: bool) -> Iterator[str]:
        return iter(())

    def _is_intact(self, start: int, end: int) -> bool | None:
        return None

    def _is_cut_off(self, last_packet: range) -> bool:
        return False

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # noqa: BLE001
            # Neither a bad sector nor a fault in a parser may cost the user the video.
            _log.debug("Cannot read the structure of %s.", self._path, exc_info=True)
            self._has_failed, self.lost[UNREADABLE_METADATA] = True, None

    def _read(self, start: int, end: int) -> bytes:
        if start >= self._size:
            return b""
        self._file.seek(start)
        return self._file.read(max(min(end, self._size) - start, 0))

    def _holds_data(self, start: int, end: int) -> bool:
        return holds_data(self._file, start, end)

    def _trailer(self, start: int) -> Iterator[str]:
        if self._holds_data(start, self._size):
            yield f"{self._size - start} bytes after the end of the recording"
