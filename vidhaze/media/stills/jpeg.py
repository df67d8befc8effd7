"""Read and write the metadata segments of a JPEG image or a Motion JPEG frame."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from vidhaze.media.filler import is_filler
from vidhaze.media.stills.photoshop import read_resources
from vidhaze.media.stills.tags import EXTENDED_XMP, Part, StillTags
from vidhaze.media.tags import CONTENT_CREDENTIALS

START, END = b"\xff\xd8", b"\xff\xd9"

_APP0, _APP1, _APP2, _APP11, _APP13, _APP14 = (0xE0 + number for number in (0, 1, 2, 11, 13, 14))
_COMMENT, _START_OF_SCAN, _END_OF_IMAGE = 0xFE, 0xDA, 0xD9
_METADATA = frozenset((*range(_APP0, _APP0 + 16), _COMMENT))
_STRAY = 0
"""This pseudo-marker labels bytes in a JPEG's header that belong to no segment."""

_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
"""This matches JPEG's end-of-image marker, and every marker that is followed by a length field.

The remaining markers are not matched, because they may occur inside a scan's compressed data.
"""
_IN_A_HEADER = rb"\xff[\xc0-\xcf\xda\xdb\xdd\xe0-\xef\xfe]"
_PADDED_MARKER = re.compile(rb"[\0\xff]{0,64}" + _IN_A_HEADER)
_MARKER_OR_START = re.compile(_IN_A_HEADER + b"|" + START)
_CODING_SEGMENT = re.compile(rb"\xff[\xc0-\xc2\xc4\xda\xdb\xdd][\0\1]")

_EXIF, _XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
_EXTENSION = b"http://ns.adobe.com/xmp/extension/\0"
_ICC, _PHOTOSHOP = b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_PLAIN_JFIF = b"JFIF\0\1\1\0\0\1\0\1\0\0"
_ENCODING_SPECIFIC = {
    _APP0: (b"JFIF", b"JFXX", b"AVI1"),
    _APP2: (b"MPF\0", b"urn:iso:std:iso:ts:21496"),
    _APP14: (b"Adobe",),
}
"""Segments with these prefixes describe only the input file, and are dropped without a warning.

They hold thumbnails, coding details, and indexes of the images that follow the main image.
"""

_MAX_CONTENT_BYTES = 65533
_ICC_PIECE = _MAX_CONTENT_BYTES - len(_ICC) - 2
MAX_METADATA_BYTES = {
    "exif": _MAX_CONTENT_BYTES - len(_EXIF),
    "xmp": _MAX_CONTENT_BYTES - len(_XMP),
    "icc_profile": 255 * _ICC_PIECE,
}
"""A JPEG file can hold at most this many bytes in an EXIF block, XMP packet or ICC profile."""


class Segment(NamedTuple):
    """A `Segment` holds a JPEG segment's marker and content. `bytes()` serializes it."""

    marker: int
    content: bytes

    def __bytes__(self) -> bytes:
        return bytes([0xFF, self.marker]) + (2 + len(self.content)).to_bytes(2) + self.content


def jpeg_segments(data: bytes) -> Iterator[Segment]:
    """Yield the comment and application (APPn) segments that precede a JPEG's first scan."""
    for marker, start, end in _walk(data):
        if marker == _START_OF_SCAN:
            return
        if marker in _METADATA:
            yield Segment(marker, data[start + 4 : end])


def split(data: bytes, tags: StillTags) -> bytes:
    """Move a JPEG file's metadata into `tags`, and return the file without that metadata."""
    header, segments = bytearray(START), []
    scan_start = image_end = len(data)
    for marker, start, end in _walk(data):
        if marker in _METADATA:
            segments.append(Segment(marker, data[start + 4 : end]))
        elif marker == _END_OF_IMAGE:
            image_end = end
        elif marker == _START_OF_SCAN:
            scan_start = min(scan_start, start)
        elif marker == _STRAY:
            if not is_filler(data[start:end]):
                tags.record_loss("the unreadable data between its segments")
        elif start < scan_start:
            header += data[start:end]
    header[2:2] = _colour_space_segments(segments)
    _read_segments(segments, tags)
    tags.add_trailer(data[image_end:], "JPEG")
    return b"".join((header, memoryview(data)[scan_start:image_end]))


def with_tags(data: bytes, tags: StillTags) -> bytes:
    """Return a newly encoded JPEG file with the metadata in `tags` added after its JFIF segment."""
    profile = _pieces(tags.icc_profile, _ICC_PIECE)
    resources = _pieces(tags.joined("photoshop"), _MAX_CONTENT_BYTES - len(_PHOTOSHOP))
    segments = [
        *(Segment(_APP1, _EXIF + block) for block in tags.exif),
        *(Segment(_APP1, _XMP + packet) for packet in tags.xmp),
        *(Segment(_APP2, _ICC + bytes([n, len(profile)]) + p) for n, p in enumerate(profile, 1)),
        *(Segment(_APP13, _PHOTOSHOP + piece) for piece in resources),
    ]
    offset = next(start for marker, start, _ in _walk(data) if marker != _APP0)
    added = b"".join(map(bytes, segments)) + tags.joined("header")
    return data[:offset] + added + data[offset:] + tags.joined("trailer")


def _pieces(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _colour_space_segments(segments: list[Segment]) -> bytes:
    """Return the JFIF and Adobe segments, which mark a JPEG as RGB, YCbCr, CMYK or YCCK."""
    kept = {}
    for marker, content in segments:
        if marker == _APP0 and content.startswith(b"JFIF\0"):
            kept[marker] = Segment(marker, _PLAIN_JFIF)
        elif marker == _APP14 and content.startswith(b"Adobe") and len(content) >= 12:
            kept[marker] = Segment(marker, content)
    return b"".join(map(bytes, kept.values()))


def _read_segments(segments: list[Segment], tags: StillTags) -> None:
    exif, profile, resources = list[list[bytes]](), dict[bytes, bytes](), []
    for segment in segments:
        marker, content = segment
        if marker == _APP0 and content.startswith(b"JFIF\0"):
            with tags.catch_unreadable("resolution"):
                unit, x, y = struct.unpack_from(">BHH", content, 7)
                per_inch = {1: 1, 2: 2.54}.get(unit, 0)
                tags.set_dpi_if_unset(x * per_inch, y * per_inch)
        elif marker == _APP1 and content.startswith(_EXIF[:5]):
            piece = content[len(_EXIF) :]
            # A block that fills its segment may continue in the next one.
            if exif and len(exif[-1][-1]) > 65000 and not piece.startswith((b"II*\0", b"MM\0*")):
                exif[-1].append(piece)
            else:
                exif.append([piece])
        elif marker == _APP1 and content.startswith(_XMP):
            tags.xmp.append(content.removeprefix(_XMP))
        elif marker == _APP2 and content.startswith(_ICC):
            profile.setdefault(content[len(_ICC) : len(_ICC) + 1], content[len(_ICC) + 2 :])
        elif marker == _APP13 and content.startswith(_PHOTOSHOP):
            resources.append(content.removeprefix(_PHOTOSHOP))
        elif marker == _APP11 and content.startswith(b"JP"):
            tags.record_loss(CONTENT_CREDENTIALS)
        elif not content.startswith(_ENCODING_SPECIFIC.get(marker, ())):
            tags.parts.append(Part(_label(segment), "JPEG", bytes(segment)))
    tags.exif += map(b"".join, exif)
    tags.icc_profile = b"".join(profile[number] for number in sorted(profile))
    read_resources(b"".join(resources), tags, "JPEG")


def _label(segment: Segment) -> str:
    """Return a JPEG segment's name for the "Dropped" warning, or "" if it needs no warning."""
    marker, content = segment
    if is_filler(content) or content.startswith(b"Ducky"):  # Ducky is Photoshop's quality tag.
        return ""
    if marker == _COMMENT:
        return "the comment"
    if content.startswith(_EXTENSION):
        return EXTENDED_XMP
    name = content[:40].partition(b"\0")[0]
    return f"segment APP{marker - _APP0}" + (f" ({name.decode()})" if name.isalnum() else "")


def _walk(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield the marker, start offset and end offset of each segment, up to the end of the image."""
    offset, is_in_header = 0, True
    last_thumbnail_end = None
    while found := _MARKER.search(data, offset):
        marker, start = found[0][1], found.start()
        if marker == _END_OF_IMAGE:
            yield marker, start, found.end()
            return
        offset = end = _stated_end(data, start)
        is_in_header &= marker != _START_OF_SCAN
        if is_in_header and marker in _METADATA and not _PADDED_MARKER.match(data, end):
            # Either the length is wrong, or stray bytes follow.
            if last_thumbnail_end is None:
                last_thumbnail_end = data.rfind(END, 0, data.rfind(b"\xff\xda"))
            offset = _next_segment(data, start + 4, end, last_thumbnail_end)
        yield marker, start, min(end, offset)
        if end < offset:
            yield _STRAY, end, offset


def _stated_end(data: bytes, start: int) -> int:
    return start + 2 + max(2, int.from_bytes(data[start + 2 : start + 4]))


def _next_segment(data: bytes, offset: int, stated_end: int, last_thumbnail_end: int) -> int:
    """Return the offset of the JPEG segment that follows a segment whose length may be wrong.

    `stated_end` is where that length says the segment ends. The search starts at `offset`, and
    skips embedded thumbnails that start before `last_thumbnail_end`. It accepts a segment whose own
    length leads to a marker. From `stated_end` on, it also accepts an SOF0 to SOF2, DHT, SOS, DQT
    or DRI segment with a length below 512. If it finds none, the result is the length of the data.
    """
    while found := _MARKER_OR_START.search(data, offset):
        start, offset = found.span()
        if found[0] == START:
            if offset < last_thumbnail_end and data.startswith(b"\xff", offset):
                offset = data.index(END, offset)
        elif _PADDED_MARKER.match(data, _stated_end(data, start)) or (
            start >= stated_end and _CODING_SEGMENT.match(data, start)
        ):
            return start
    return len(data)
