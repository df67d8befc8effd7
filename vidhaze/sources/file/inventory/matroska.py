"""Matroska and WebM: the tracks, and the elements beside the clusters."""

from collections.abc import Iterator
from typing import NamedTuple

from vidhaze.media.pixels.cropping import Crop
from vidhaze.sources.file.inventory.base import Inventory

_HEADER, _SEGMENT, _TRACKS, _CLUSTER = 0x1A45DFA3, 0x18538067, 0x1654AE6B, 0x1F43B675
_ENTRY, _VIDEO = 0xAE, 0xE0
_CROPS = (0x54CC, 0x54BB, 0x54DD, 0x54AA)
"""Left, top, right and bottom."""


class _Element(NamedTuple):
    id: int
    start: int
    end: int


class MatroskaInventory(Inventory):
    def _begin(self) -> None:
        self._end, self._tracks = self._size, 0
        segment = next((e for e in self._elements(0, self._size) if e.id == _SEGMENT), None)
        if segment is None:
            return
        self._end = segment.end
        parts = self._elements(segment.start, segment.end)
        tracks = next((e for e in parts if e.id in (_TRACKS, _CLUSTER)), None)
        entries = self._inside(tracks, _ENTRY) if tracks and tracks.id == _TRACKS else []
        self._tracks = len(entries)
        videos = [video for entry in entries for video in self._inside(entry, _VIDEO)]
        place = list(self._container.streams.video).index(self._video)
        for video in videos[place : place + 1]:
            self.crop = Crop(*(self._number(video, side) for side in _CROPS))

    def unread(self, *, is_whole: bool) -> Iterator[str]:
        attached = sum("filename" in stream.metadata for stream in self._container.streams)
        if (hidden := self._tracks - (len(self._container.streams) - attached)) > 0:
            yield f"tracks of an unknown kind ({hidden})"
        if self._read(self._end, self._end + 4) != _HEADER.to_bytes(4):  # FFmpeg reads on there
            yield from self._trailer(self._end)

    def _elements(self, place: int, end: int) -> Iterator[_Element]:
        while place < end and (head := self._read(place, place + 12)):
            id_bytes = 9 - head[0].bit_length()
            if id_bytes > 4 or len(head) <= id_bytes or not head[id_bytes]:
                return
            size_bytes = 9 - head[id_bytes].bit_length()
            unknown = (1 << 7 * size_bytes) - 1
            size = int.from_bytes(head[id_bytes : id_bytes + size_bytes]) & unknown
            start = place + id_bytes + size_bytes
            place = end if size == unknown else start + size
            yield _Element(int.from_bytes(head[:id_bytes]), start, place)

    def _inside(self, parent: _Element, wanted: int) -> list[_Element]:
        return [each for each in self._elements(parent.start, parent.end) if each.id == wanted]

    def _number(self, parent: _Element, wanted: int) -> int:
        found = self._inside(parent, wanted)
        return int.from_bytes(self._read(found[0].start, found[0].end)[:8]) if found else 0
