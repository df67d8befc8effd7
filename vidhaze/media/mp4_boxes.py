"""Reads and writes the boxes that an MP4 or MOV file is made of (ISO/IEC 14496-12)."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

SAMPLE_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd", b"*")
"""The path from a `trak` box to the boxes that describe its samples."""

_NAME = re.compile(rb"[ -~\xa9]{4}")
_FIRST_BOXES = (b"ftyp", b"wide", b"mdat")
_VIDEO_ENTRY_FIELDS = 78


class Box(NamedTuple):
    """The name of a box, and its offsets in the file."""

    name: bytes
    head: int
    start: int
    """The offset of its content."""
    end: int
    """The end that its header states, which may lie beyond the end of the file."""
    is_entry: bool = False
    """Whether it describes a track's samples, and so is named after a codec."""


def whole_file(file: BinaryIO) -> Box:
    """Return a nameless box whose children are the top-level boxes."""
    return Box(b"", 0, 0, file.seek(0, 2))


def boxes_in(file: BinaryIO, offset: int, end: int, *, any_name: bool = False) -> Iterator[Box]:
    """Yield the boxes in a range, up to the first bytes that are no box.

    The last box may run past `end`.
    """
    while offset + 8 <= end:
        file.seek(offset)
        size, name, long_size = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        header, size = (16, long_size) if size == 1 else (8, size or end - offset)
        if size < header or not (any_name or _NAME.fullmatch(name)):
            return
        yield Box(name, offset, offset + header, offset + size)
        offset += size


def children(file: BinaryIO, parent: Box) -> Iterator[Box]:
    """Yield the complete boxes inside another. The only sample entry understood is a video's."""
    # An item of a list with keys is named by the number of its key.
    is_list = parent.name == b"ilst"
    for box in boxes_in(file, start_of_children(file, parent), parent.end, any_name=is_list):
        if box.end <= parent.end:
            yield box._replace(is_entry=parent.name == b"stsd")


def start_of_children(file: BinaryIO, parent: Box) -> int:
    """Return the offset of a box's first child, which may follow some fields."""
    if parent.is_entry:
        return parent.start + _VIDEO_ENTRY_FIELDS
    if parent.name in (b"stsd", b"keys"):
        return parent.start + 8
    has_version = parent.name == b"meta" and not any(content_of(file, parent, 4))
    return parent.start + (4 if has_version else 0)  # QuickTime's `meta` has no version.


def find(file: BinaryIO, parent: Box, *names: bytes) -> list[Box]:
    """Return the descendants that these names lead to, where * stands for any name."""
    found = [parent]
    for name in names:
        found = [box for each in found for box in children(file, each) if name in (box.name, b"*")]
    return found


def content_of(file: BinaryIO, box: Box, limit: int | None = None) -> bytes:
    """Return a box without its header, or only the first `limit` bytes of that."""
    size = box.end - box.start
    file.seek(box.start)
    return file.read(size if limit is None else min(size, limit))


def track_id(file: BinaryIO, trak: Box) -> int:
    """Return the ID of a track, which FFmpeg gives as the `id` of its stream."""
    for header in find(file, trak, b"tkhd"):
        fields = content_of(file, header, 24)
        return int.from_bytes(fields[20:24] if fields[:1] == b"\1" else fields[12:16], signed=True)
    return -1


def handler_of(file: BinaryIO, trak: Box) -> bytes:
    """Return the kind of a track, such as vide or soun."""
    handlers = find(file, trak, b"mdia", b"hdlr")
    return content_of(file, handlers[0], 12)[8:] if handlers else b""


def packed(name: bytes, content: bytes) -> bytes:
    """Return the bytes of a box."""
    return struct.pack(">I4s", 8 + len(content), name) + content


def lacks_index(path: Path) -> bool:
    """Return whether this is an MP4 or MOV file with no complete `moov` box."""
    with path.open("rb") as file:
        return file.read(8)[4:] in _FIRST_BOXES and not find(file, whole_file(file), b"moov")
