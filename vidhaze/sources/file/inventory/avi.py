"""AVI: every chunk."""

import re
import struct
from collections.abc import Iterator

from vidhaze.media.filler import printable
from vidhaze.sources.file.inventory.base import Inventory

_LISTS = (b"AVI ", b"AVIX", b"hdrl", b"strl", b"odml", b"movi", b"rec ")
_READ_BY_FFMPEG = re.compile(rb"avih|str[hfn]|vprp|dmlh|indx|idx1|ix\d\d|\d\dix|INFO|IDIT|ISMP")
_OF_A_TRACK = re.compile(rb"(\d\d)[a-z_]{2}")
_NAME = re.compile(rb"[ -~]{4}")
_INDEX_HEADER = 24
"""Muxers leave room for an index as JUNK, with its header filled in."""


class AviInventory(Inventory):
    def unread(self, *, is_whole: bool) -> Iterator[str]:
        place = 0
        while (head := self._read(place, place + 12)).startswith(b"RIFF") and len(head) == 12:
            size = int.from_bytes(head[4:8], "little")
            end = place + 8 + size if size > 4 else self._size  # a recorder may never fill it in
            yield from self._unread(place + 12, end, is_whole)
            place = end + end % 2
        # Some cameras state a length that leaves out the index.
        yield from self._unread(place, self._size, is_whole, is_trailer=True)

    def _unread(
        self, place: int, end: int, is_whole: bool, *, is_trailer: bool = False
    ) -> Iterator[str]:
        end_of_frames = 0
        while place < end and len(head := self._read(place, place + 12)) >= 8:
            if not is_whole and self._reached < place < end_of_frames:
                place = end_of_frames
                continue
            name, size = struct.unpack_from("<4sI", head)
            start, stop = place + 8, place + 8 + size
            if name == b"LIST":
                name, start = head[8:], start + 4
            if name in _LISTS:  # its chunks follow, whatever length it states
                place, end_of_frames = start, stop if name == b"movi" else end_of_frames
                continue
            if not _NAME.fullmatch(name) or stop > min(end, self._size):
                yield from self._trailer(place) if is_trailer else ()
                return  # inside the recording it is damage, which has its own warning
            track = _OF_A_TRACK.fullmatch(name)
            is_read = int(track[1]) < len(self._container.streams) if track else False
            if name == b"JUNK" and self._is_room_for_index(start):
                start += _INDEX_HEADER
            if not (is_read or _READ_BY_FFMPEG.fullmatch(name)) and self._holds_data(start, stop):
                yield f"chunk {printable(name)}"
            place = stop + size % 2

    def _is_room_for_index(self, start: int) -> bool:
        head = self._read(start, start + 12)
        return head.startswith(b"odmldmlh") or bool(_OF_A_TRACK.fullmatch(head[8:]))
