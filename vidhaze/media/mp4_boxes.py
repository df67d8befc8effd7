"""The boxes that an MP4 or MOV file is made of."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

_FIRST_BOXES = (b"ftyp", b"wide", b"mdat")
_FIELDS_BEFORE_CHILDREN = {b"stsd": 8, b"meta": 4}
_VIDEO_ENTRY_FIELDS = 78
_MOST_BOXES = 1_000_000


class Box(NamedTuple):
    name: bytes
    head: int
    start: int
    """Of its content."""
    end: int
    """As it is stated, which may be beyond the file's."""
    is_entry: bool = False
    """Whether it describes a track's samples, and so has a codec's name."""


def boxes_in(file: BinaryIO, place: int, end: int) -> Iterator[Box]:
    """Up to whatever is no box. The last may run over `end`."""
    for _ in range(_MOST_BOXES):
        file.seek(place)
        if place + 8 > end or len(head := file.read(16)) < 8:
            return
        size, name, long_size = struct.unpack(">I4sQ", head.ljust(16, b"\0"))
        header, size = (16, long_size) if size == 1 else (8, size or end - place)
        if size < header or min(name) < ord(" "):
            return
        yield Box(name, place, place + header, place + size)
        place += size


def children(file: BinaryIO, parent: Box) -> list[Box]:
    """Those that are whole. Of the sample entries, only a video's is understood."""
    fields = _VIDEO_ENTRY_FIELDS if parent.is_entry else _FIELDS_BEFORE_CHILDREN.get(parent.name, 0)
    found = (box for box in boxes_in(file, parent.start + fields, parent.end))
    return [box._replace(is_entry=parent.name == b"stsd") for box in found if box.end <= parent.end]


def find(file: BinaryIO, parent: Box, *names: bytes) -> list[Box]:
    """The descendants that these names lead to, where * stands for any."""
    found = [parent]
    for name in names:
        found = [box for each in found for box in children(file, each) if name in (box.name, b"*")]
    return found


def lacks_index(path: Path) -> bool:
    """Whether this is an MP4 or MOV file with no whole `moov` box."""
    length = path.stat().st_size
    with path.open("rb") as file:
        boxes = list(boxes_in(file, 0, length))
    if not boxes or boxes[0].name not in _FIRST_BOXES:
        return False
    if any(box.name == b"moov" and box.end <= length for box in boxes):
        return False
    return any(box.name in (b"mdat", b"ftyp") for box in boxes)
