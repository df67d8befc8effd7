"""Read and write the boxes that an MP4 or MOV file is made of (ISO/IEC 14496-12)."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

SAMPLE_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd", b"*")
"""These box names lead from a `trak` box to its sample entries, which describe its codec."""

_NAME = re.compile(rb"[ -~\xa9]{4}")
_FIRST_BOXES = (b"ftyp", b"wide", b"mdat")
_VIDEO_ENTRY_FIELDS = 78


class Box(NamedTuple):
    """A `Box` holds the name of an MP4 box and its byte offsets in the file."""

    name: bytes
    head: int
    """The box's header begins at this offset."""
    start: int
    """The box's content begins at this offset, just after the header."""
    end: int
    """The box ends at this offset according to its header, even if the file ends sooner."""
    is_entry: bool = False
    """This is true for a sample entry, which is a child of `stsd` that is named after a codec."""


def whole_file(file: BinaryIO) -> Box:
    """Return a nameless box that spans the whole file, so its children are the top-level boxes."""
    return Box(b"", 0, 0, file.seek(0, 2))


def boxes_in(file: BinaryIO, offset: int, end: int, *, any_name: bool = False) -> Iterator[Box]:
    """Yield the consecutive boxes in a byte range, and stop at the first invalid box header.

    A name must be printable unless `any_name` is true. The last box may run past `end`.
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
    """Yield the boxes that lie completely inside `parent`.

    If `parent` is a sample entry, it is assumed to have the layout of a video sample entry.
    """
    # In a QuickTime tag list, an item's name is the number of its key, which is not printable.
    is_list = parent.name == b"ilst"
    for box in boxes_in(file, start_of_children(file, parent), parent.end, any_name=is_list):
        if box.end <= parent.end:
            yield box._replace(is_entry=parent.name == b"stsd")


def start_of_children(file: BinaryIO, parent: Box) -> int:
    """Return the file offset of a box's first child, skipping any fixed fields before it."""
    if parent.is_entry:
        return parent.start + _VIDEO_ENTRY_FIELDS
    if parent.name in (b"stsd", b"keys"):
        return parent.start + 8
    has_version = parent.name == b"meta" and not any(content_of(file, parent, 4))
    return parent.start + (4 if has_version else 0)  # QuickTime's `meta` has no version.


def find(file: BinaryIO, parent: Box, *names: bytes) -> list[Box]:
    """Return all boxes at a path of box names below `parent`, where b"*" matches any name."""
    found = [parent]
    for name in names:
        found = [box for each in found for box in children(file, each) if name in (box.name, b"*")]
    return found


def content_of(file: BinaryIO, box: Box, limit: int | None = None) -> bytes:
    """Read the content of a box without its header, or at most the first `limit` bytes of it."""
    size = box.end - box.start
    file.seek(box.start)
    return file.read(size if limit is None else min(size, limit))


def track_id(file: BinaryIO, trak: Box) -> int:
    """Return the ID of a track, which FFmpeg reports as the stream's `id`, or -1 if it has none."""
    for header in find(file, trak, b"tkhd"):
        fields = content_of(file, header, 24)
        return int.from_bytes(fields[20:24] if fields[:1] == b"\1" else fields[12:16], signed=True)
    return -1


def handler_of(file: BinaryIO, trak: Box) -> bytes:
    """Return a track's handler type, such as b"vide" or b"soun", or b"" if it has none."""
    handlers = find(file, trak, b"mdia", b"hdlr")
    return content_of(file, handlers[0], 12)[8:] if handlers else b""


def pack_box(name: bytes, content: bytes) -> bytes:
    """Serialize an MP4 box: its 32-bit size, its four-byte name and its content."""
    return struct.pack(">I4s", 8 + len(content), name) + content


def lacks_index(path: Path) -> bool:
    """Return whether a file is an MP4 or MOV file that has no complete `moov` box (its index)."""
    with path.open("rb") as file:
        return file.read(8)[4:] in _FIRST_BOXES and not find(file, whole_file(file), b"moov")
