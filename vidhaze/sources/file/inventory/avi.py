"""The inventory of an AVI file, which looks at every chunk."""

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
"""The chunks that FFmpeg reads as tracks and tags."""
_OF_A_TRACK = re.compile(rb"(\d\d)[a-z_]{2}")
_NAME = re.compile(rb"[ -~]{4}")
_HEADER_BYTES = 8
_INDEX_HEADER_BYTES = 24


class _Chunk(NamedTuple):
    name: bytes
    """For a list, this is its type."""
    start: int
    end: int


class AviInventory(Inventory):
    def _unread(self, is_whole: bool) -> Iterator[str]:
        offset = 0
        while (head := self._read(offset, offset + 12)).startswith(b"RIFF") and len(head) == 12:
            size = int.from_bytes(head[4:8], "little")
            end = offset + 8 + size if size > 4 else self._size  # A recorder may never fill it in.
            # The chunks end early only at damage, which has its own warning.
            yield from filter(None, map(self._label, self._chunks(offset + 12, end, is_whole)))
            offset = end + end % 2
        # Some cameras state a length that leaves out the index.
        for chunk in self._chunks(offset, self._size, is_whole):
            offset = chunk.end + chunk.end % 2
            yield from filter(None, [self._label(chunk)])
        yield from self._trailer(offset)

    def _is_intact(self, start: int, end: int) -> bool:
        """Frames that seem to be missing are only empty if all chunks up to the index are there.

        AVI has no timestamps, so a hole anywhere in the file shows only at its end.
        """
        chunks = self._chunks(0, end, is_whole=True)
        return any(chunk.start > start and _INDEX.fullmatch(chunk.name) for chunk in chunks)

    def _chunks(self, offset: int, end: int, is_whole: bool) -> Iterator[_Chunk]:
        """Yield the chunks in a range and in its lists, up to the first that is not complete."""
        end_of_frames = 0
        while offset < end and len(head := self._read(offset, offset + 12)) >= _HEADER_BYTES:
            if not is_whole and self._reached < offset < end_of_frames:
                offset = end_of_frames
                continue
            name, size = struct.unpack_from("<4sI", head)
            chunk = _Chunk(name, offset + _HEADER_BYTES, offset + _HEADER_BYTES + size)
            if name in (b"RIFF", b"LIST"):
                chunk = _Chunk(head[8:], chunk.start + 4, chunk.end)
            if chunk.name in _LISTS:  # Its chunks follow, whatever length it states.
                offset = chunk.start
                end_of_frames = chunk.end if chunk.name == b"movi" else end_of_frames
            elif _NAME.fullmatch(chunk.name) and chunk.end <= min(end, self._size):
                yield chunk
                offset = chunk.end + size % 2
            else:
                return

    def _label(self, chunk: _Chunk) -> str:
        """Return what to call a chunk that is lost, or nothing if it is no loss."""
        name, start, end = chunk
        track = _OF_A_TRACK.fullmatch(name)
        if track and int(track[1]) < len(self._container.streams):
            return ""
        if name == b"JUNK" and self._is_room_for_index(start):
            start += _INDEX_HEADER_BYTES
        if _HEADERS.fullmatch(name) or _INDEX.fullmatch(name) or not self._holds_data(start, end):
            return ""
        return CONTENT_CREDENTIALS if name == b"C2PA" else f"chunk {printable(name)}"

    def _is_room_for_index(self, start: int) -> bool:
        """Muxers reserve room for an index as a JUNK chunk, with the index's header filled in."""
        head = self._read(start, start + 12)
        return head.startswith(b"odmldmlh") or bool(_OF_A_TRACK.fullmatch(head[8:]))
