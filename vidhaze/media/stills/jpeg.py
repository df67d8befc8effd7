"""The segments of a JPEG, which may be a still or a frame of a video."""

import re
from collections.abc import Iterator
from typing import NamedTuple

COMMENT = 0xFE
_APPLICATIONS = range(0xE0, 0xF0)
_START_OF_SCAN, _END_OF_IMAGE = 0xDA, 0xD9
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
"""One that has a length, or the end. The others may stand inside a scan."""


class Segment(NamedTuple):
    marker: int
    content: bytes

    def __bytes__(self) -> bytes:
        return bytes([0xFF, self.marker]) + (2 + len(self.content)).to_bytes(2) + self.content


def jpeg_segments(data: bytes, *, to_the_end: bool = False) -> Iterator[Segment]:
    """The comments and application segments, up to the first scan unless `to_the_end`."""
    for marker, start, end in _walk(data):
        if marker == _START_OF_SCAN and not to_the_end:
            return
        if marker == COMMENT or marker in _APPLICATIONS:
            yield Segment(marker, data[start:end])


def end_of_tags(data: bytes) -> int:
    """Where more application segments can go: after those that readers look for first."""
    return next(start - 4 for marker, start, _ in _walk(data) if marker not in _APPLICATIONS)


def jpeg_trailer(data: bytes) -> bytes:
    """What follows the picture's end."""
    return next((data[end:] for marker, _, end in _walk(data) if marker == _END_OF_IMAGE), b"")


def _walk(data: bytes) -> Iterator[tuple[int, int, int]]:
    place = 0
    while found := _MARKER.search(data, place):
        marker, start = found[0][1], found.end()
        if marker == _END_OF_IMAGE:
            yield marker, start, start
            return
        place = start + int.from_bytes(data[start : start + 2])
        yield marker, start + 2, place
