"""Parse a Matroska or WebM file (RFC 9559) for its crop, unknown tracks and damage."""

from collections.abc import Iterator
from typing import NamedTuple

from vidhaze.media.filler import BLOCK
from vidhaze.media.pixels.cropping import Crop
from vidhaze.sources.file.inventory.base import Inventory

_HEADER, _SEGMENT, _TRACKS, _CLUSTER = 0x1A45DFA3, 0x18538067, 0x1654AE6B, 0x1F43B675
_ENTRY, _NUMBER, _TYPE, _CODEC, _VIDEO = 0xAE, 0xD7, 0x83, 0x86, 0xE0
_VIDEO_TYPE = 1
_CROPS = (0x54CC, 0x54BB, 0x54DD, 0x54AA)
"""These are the IDs of the PixelCrop elements for the left, top, right and bottom edges."""
_NO_CONTENT = (0xEC, 0xBF, 0x114D9B74, 0x1C53BB6B)
"""These are the IDs of Void, CRC-32, SeekHead and Cues, which hold no user content."""
_BLOCK_PARENTS = (_SEGMENT, _CLUSTER, 0xA0)
_BLOCKS = (0xA1, 0xA3)
_BETWEEN_BLOCKS = (
    *(_HEADER, _TRACKS, *_NO_CONTENT),
    # These are Info, Chapters, Attachments and Tags.
    *(0x1549A966, 0x1043A770, 0x1941A469, 0x1254C367),
    *(0xE7, 0xA7, 0xAB, 0x5854),  # These are the fields of a cluster.
    *(0x9B, 0xFA, 0xFB, 0xA4, 0x8E, 0x75A1, 0x75A2),  # These are the fields of a block group.
)


class _Element(NamedTuple):
    id: int
    start: int
    end: int
    """The element ends at this byte offset, which is the end of the file if its size is unknown."""


class MatroskaInventory(Inventory):
    """A `MatroskaInventory` reads the crop, and reports unknown tracks and trailing data."""

    def _read_headers(self) -> None:
        self._checked = 0
        """`_is_intact` has checked the Matroska elements up to this byte offset."""
        root = _Element(0, 0, self._size)
        self._segment = segment = next(self._children(root, _SEGMENT), root)
        tracks = next(self._children(segment, _TRACKS, _CLUSTER), None)
        entries = list(self._children(tracks, _ENTRY)) if tracks and tracks.id == _TRACKS else []
        self._track_numbers = {self._number(entry, _NUMBER) for entry in entries}
        # FFmpeg does not expose track numbers, so match the entries to its streams by order.
        videos = (e for e in entries if self._number(e, _TYPE) == _VIDEO_TYPE)
        videos = (entry for entry in videos if any(self._children(entry, _CODEC)))
        for entry, stream in zip(videos, self._container.streams.video, strict=False):
            if stream is self._video:
                for video in self._children(entry, _VIDEO):
                    self.crop = Crop(*(self._number(video, edge) for edge in _CROPS))

    def _find_lost(self, is_fully_read: bool) -> Iterator[str]:
        tracks = sum("filename" not in stream.metadata for stream in self._container.streams)
        if (hidden := len(self._track_numbers) - tracks) > 0:
            yield f"tracks of an unknown kind ({hidden})"
        offset = self._segment.end
        while (element := self._element_at(offset)) and element.id in _NO_CONTENT:
            offset = element.end
        # A new EBML header starts a concatenated file, which FFmpeg also reads.
        if not (element and element.id == _HEADER):
            yield from self._trailer_label(offset)

    def _is_intact(self, start: int, end: int) -> bool:
        """Return whether the elements between two byte offsets are all valid or padding.

        The walk resumes where the last call stopped, so all calls together read the file only once.
        """
        is_intact = True
        while (offset := self._checked) < min(end, self._size):
            if element := self._valid_element_at(offset):
                self._checked = element.start if element.id in _BLOCK_PARENTS else element.end
                is_intact &= element.end <= self._size or end < self._size
                continue
            # After an invalid element, skip to the next cluster, as FFmpeg does.
            self._checked = resumed = self._next_cluster(offset + 1)
            if resumed == self._size:
                is_intact &= offset >= self._segment.end
            elif resumed > start:
                is_intact &= not self._holds_data(offset, resumed)
        return is_intact and (end < self._size or self._segment.end <= self._size)

    def _valid_element_at(self, offset: int) -> _Element | None:
        if (element := self._element_at(offset)) and element.id in _BLOCKS:
            track, _ = _variable_integer(self._read(element.start, element.start + 8))
            return element if track in self._track_numbers or not self._track_numbers else None
        return element if element and element.id in (*_BLOCK_PARENTS, *_BETWEEN_BLOCKS) else None

    def _next_cluster(self, offset: int) -> int:
        length = 4096  # Doubling this keeps a search from reading far past its match.
        while offset < self._size:
            if (found := self._read(offset, offset + length + 3).find(_CLUSTER.to_bytes(4))) >= 0:
                return offset + found
            offset, length = offset + length, min(2 * length, BLOCK)
        return self._size

    def _element_at(self, offset: int) -> _Element | None:
        head = self._read(offset, offset + 12)
        _, id_bytes = _variable_integer(head[:4])
        size, size_bytes = _variable_integer(head[id_bytes:])
        if not (id_bytes and size_bytes):
            return None
        start, is_unknown = offset + id_bytes + size_bytes, size == (1 << 7 * size_bytes) - 1
        end = self._size if is_unknown else start + size
        return _Element(int.from_bytes(head[:id_bytes]), start, end)

    def _children(self, parent: _Element, *wanted: int) -> Iterator[_Element]:
        offset = parent.start
        while offset < parent.end and (element := self._element_at(offset)):
            if element.id in wanted:
                yield element
            offset = element.end

    def _number(self, parent: _Element, wanted: int) -> int:
        for _, start, end in self._children(parent, wanted):
            return int.from_bytes(self._read(start, min(end, start + 8)))
        return 0


def _variable_integer(data: bytes) -> tuple[int, int]:
    """Return the value and byte length of an EBML variable-size integer, or (0, 0) if invalid."""
    length = 9 - data[0].bit_length() if data else 9
    if length > min(len(data), 8):
        return 0, 0
    return int.from_bytes(data[:length]) & (1 << 7 * length) - 1, length
