"""What the boxes of an MP4 or MOV file tell, and FFmpeg does not."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

_FIRST_BOXES = (b"ftyp", b"wide", b"mdat")
_PARENTS = (b"moov", b"udta", b"free", b"skip")
"""Some dashcams put their boxes inside one that is meant for padding."""
_TELEMETRY_BOXES = (b"gps", b"gsen", b"3gf ")
_TELEMETRY_MARKS = (b"freeGPS ", b"LIGOGPSINFO")
"""These begin records that lie between the frames, or after the last box."""
_BYTES_SEARCHED = 4 << 20
_MOST_BOXES = 100_000


class _Box(NamedTuple):
    name: bytes
    start: int
    """Of its content."""
    end: int
    """As it is stated, which may be beyond the file's."""


def lacks_index(path: Path) -> bool:
    """Whether this is an MP4 or MOV file with no whole `moov` box."""
    length = path.stat().st_size
    with path.open("rb") as file:
        boxes = list(_boxes(file, 0, length))
    if not boxes or boxes[0].name not in _FIRST_BOXES:
        return False
    if any(box.name == b"moov" and box.end <= length for box in boxes):
        return False
    return any(box.name in (b"mdat", b"ftyp") for box in boxes)


def has_private_telemetry(path: Path) -> bool:
    """Whether a dashcam has stored GPS or motion data outside any track."""
    length = path.stat().st_size
    with path.open("rb") as file:
        if any(name.lower().startswith(_TELEMETRY_BOXES) for name in _names(file, 0, length, 3)):
            return True
        for start in {0, max(length - _BYTES_SEARCHED, 0)}:
            file.seek(start)
            data = file.read(_BYTES_SEARCHED)
            if any(mark in data for mark in _TELEMETRY_MARKS):
                return True
    return False


def _names(file: BinaryIO, start: int, end: int, depth: int) -> Iterator[bytes]:
    for box in _boxes(file, start, end):
        if box.start <= box.end <= end:
            yield box.name
            if depth > 1 and box.name in _PARENTS:
                yield from _names(file, box.start, box.end, depth - 1)


def _boxes(file: BinaryIO, place: int, end: int) -> Iterator[_Box]:
    for _ in range(_MOST_BOXES):
        file.seek(place)
        if place + 16 > end or len(head := file.read(16)) < 16:
            return
        size, name, long_size = struct.unpack(">I4sQ", head)
        header, size = (16, long_size) if size == 1 else (8, size)
        yield _Box(name, place + header, place + size)
        if size < header or (place := place + size) > end:
            return
