"""Walk the chunks of an AVI file to find the data that FFmpeg ignores."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from vidhaze.media.filler import printable
from vidhaze.media.tags import CONTENT_CREDENTIALS
from vidhaze.sources.file.inventory.base import Inventory

_LISTS = (b"AVI ", b"AVIX", b"hdrl", b"strl", b"odml", b"movi", b"rec ")
_INDEX = re.compile(rb"idx1|ix\d\d|\d\dix")
_HEADERS = re.compile(rb"avih|str[hfn]|vprp|dmlh|indx|INFO|IDIT|ISMP")
"""This matches the names of the chunks that FFmpeg reads as track headers and tags."""
_TRACK_CHUNK = re.compile(rb"(\d\d)[a-z_]{2}")
_NAME = re.compile(rb"[ -~]{4}")
_HEADER_BYTES = 8
_INDEX_HEADER_BYTES = 24


class _Chunk(NamedTuple):
    name: bytes
    """This is the chunk's four-character code, or the list type for a RIFF or LIST chunk."""
    start: int
    end: int


class AviInventory(Inventory):
    """An `AviInventory` reports unknown chunks and trailing data in an AVI file."""

    def _find_lost(self, is_fully_read: bool) -> Iterator[str]:
        offset = 0
        while (head := self._read(offset, offset + 12)).startswith(b"RIFF") and len(head) == 12:
            size = int.from_bytes(head[4:8], "little")
            # A recorder may never fill in the size.
            end = offset + 8 + size if size > 4 else self._size
            # The walk stops early only at damage, which has its own warning.
            yield from filter(None, map(self._label, self._chunks(offset + 12, end, is_fully_read)))
            offset = end + end % 2
        # Some cameras state a length that leaves out the index.
        for chunk in self._chunks(offset, self._size, is_fully_read):
            offset = chunk.end + chunk.end % 2
            if label := self._label(chunk):
                yield label
        yield from self._trailer_label(offset)

    def _is_intact(self, start: int, end: int) -> bool:
        """Return whether the AVI chunks run unbroken from byte 0 to an index chunk past `start`.

        If so, any frames that seem to be missing are only empty chunks. AVI has no timestamps, so a
        hole anywhere in the file shows up only as missing time at the end.
        """
        chunks = self._chunks(0, end, is_fully_read=True)
        return any(chunk.start > start and _INDEX.fullmatch(chunk.name) for chunk in chunks)

    def _chunks(self, offset: int, end: int, is_fully_read: bool) -> Iterator[_Chunk]:
        """Yield the chunks in a byte range, entering lists, until one is invalid or incomplete.

        Unless `is_fully_read` says that the demuxer read every packet, the part of a `movi` list
        that it has not reached is skipped.
        """
        end_of_frames = 0
        while offset < end and len(head := self._read(offset, offset + 12)) >= _HEADER_BYTES:
            if not is_fully_read and self._demuxed_to < offset < end_of_frames:
                offset = end_of_frames
                continue
            name, size = struct.unpack_from("<4sI", head)
            chunk = _Chunk(name, offset + _HEADER_BYTES, offset + _HEADER_BYTES + size)
            if name in (b"RIFF", b"LIST"):
                chunk = _Chunk(head[8:], chunk.start + 4, chunk.end)
            # A list's chunks follow its header, whatever size it states.
            if chunk.name in _LISTS:
                offset = chunk.start
                end_of_frames = chunk.end if chunk.name == b"movi" else end_of_frames
            elif _NAME.fullmatch(chunk.name) and chunk.end <= min(end, self._size):
                yield chunk
                offset = chunk.end + size % 2
            else:
                return

    def _label(self, chunk: _Chunk) -> str:
        """Return the warning label for a dropped chunk, or "" if the chunk needs no warning."""
        name, start, end = chunk
        track = _TRACK_CHUNK.fullmatch(name)
        if track and int(track[1]) < len(self._container.streams):
            return ""
        if name == b"JUNK" and self._is_reserved_for_index(start):
            start += _INDEX_HEADER_BYTES
        if _HEADERS.fullmatch(name) or _INDEX.fullmatch(name) or not self._holds_data(start, end):
            return ""
        return CONTENT_CREDENTIALS if name == b"C2PA" else f"chunk {printable(name)}"

    def _is_reserved_for_index(self, start: int) -> bool:
        """Return whether the JUNK chunk whose data begins at `start` is reserved for an index.

        Muxers fill in the index's header in such a chunk, so it does not look like padding.
        """
        head = self._read(start, start + 12)
        return head.startswith(b"odmldmlh") or bool(_TRACK_CHUNK.fullmatch(head[8:]))
