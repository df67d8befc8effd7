"""Define `Inventory`, the base class of the parsers that find content that FFmpeg misses."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from av import VideoStream
from av.container import InputContainer

from vidhaze.media.filler import holds_data
from vidhaze.media.pixels.cropping import Crop
from vidhaze.media.source import MetadataBox
from vidhaze.media.tags import UNREADABLE_METADATA
from vidhaze.sources.file.masked_metadata import is_masked

_log = logging.getLogger(__name__)


class Inventory:
    """An `Inventory` parses a container to find content that FFmpeg does not expose.

    It also distinguishes padding from damage. It reads through its own file handle, so the file may
    be renamed in the meantime. No method raises an error: a parsing failure adds a label to `lost`.
    This base class finds nothing, and a subclass for each format overrides the private methods.
    """

    def __init__(
        self, path: Path, file: BinaryIO, container: InputContainer, video: VideoStream
    ) -> None:
        self._path, self._file, self._container, self._video = path, file, container, video
        self._size = file.seek(0, 2)
        self._demuxed_to = 0
        self._has_failed = False
        self.crop = Crop()
        """The container says to crop these edges off the video."""
        self.boxes: list[MetadataBox] = []
        self.tags: dict[str, str] = {}
        """These are the file-level tags that FFmpeg does not read."""
        self.lost: dict[str, None] = {}
        """The keys label the content that no output can keep, in the order found.

        The warning about dropped content lists them. They are complete only after `finish`.
        """
        self.index_tracks: set[int] = set()
        """This set holds the stream indexes of tracks that only point into other tracks.

        MP4 hint tracks are an example. Dropping such a track needs no warning.
        """
        self.has_changing_headers = False
        """This is true if a track other than the main video has several sample descriptions."""
        if is_masked(container):
            self.lost[UNREADABLE_METADATA] = None
        with self._guarded():
            self._read_headers()

    def advance_to(self, offset: int) -> None:
        """Record the byte offset that the demuxer has reached, and scan the file up to there.

        Scanning just behind the demuxer is cheap, because those bytes are still in the page cache.
        """
        self._demuxed_to = offset
        if not self._has_failed:
            with self._guarded():
                self._catch_up()

    def finish(self, *, is_fully_read: bool) -> None:
        """Add a label to `lost` for all data that is in none of FFmpeg's streams.

        `is_fully_read` says that the demuxer read every packet, and did not stop at a trim point.
        """
        if not self._has_failed:
            with self._guarded():
                for name in self._find_lost(is_fully_read):
                    self.lost[name] = None

    def is_intact(self, start: int, end: int | None = None) -> bool | None:
        """Return whether no packet is lost between two byte offsets, or None if that is unknown.

        `start` and `end` are the offsets of two packets. `end` defaults to the end of the file.
        """
        with self._guarded():
            return self._is_intact(start, self._size if end is None else end)
        return None

    def is_cut_off(self, last_packet: range) -> bool:
        """Return whether the file is truncated, for formats that do not state their length.

        `last_packet` is the byte range of the last packet that the demuxer returned.
        """
        with self._guarded():
            return self._is_cut_off(last_packet)
        return False

    def ends_with_padding(self, start: int) -> bool:
        """Return whether the file continues past byte offset `start` with nothing but padding."""
        with self._guarded():
            return start < self._size and not self._holds_data(start, self._size)
        return False

    def _read_headers(self) -> None:
        """Parse the parts of the file that are needed before the first frame is decoded."""

    def _catch_up(self) -> None:
        """Scan the bytes that the demuxer has read since the last scan, up to `_demuxed_to`."""

    def _find_lost(self, is_fully_read: bool) -> Iterator[str]:
        """Yield a name, for a warning, for each piece of file data that FFmpeg does not expose."""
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
            # Neither a bad sector nor a parser bug may stop the video from being processed.
            _log.debug("Cannot read the structure of %s.", self._path, exc_info=True)
            self._has_failed, self.lost[UNREADABLE_METADATA] = True, None

    def _read(self, start: int, end: int) -> bytes:
        if start >= self._size:
            return b""
        self._file.seek(start)
        return self._file.read(max(min(end, self._size) - start, 0))

    def _holds_data(self, start: int, end: int) -> bool:
        return holds_data(self._file, start, end)

    def _trailer_label(self, start: int) -> Iterator[str]:
        """Yield a warning label if the file has data other than padding from offset `start` on."""
        if self._holds_data(start, self._size):
            yield f"{self._size - start} bytes after the end of the recording"
