"""Read the metadata chunks of a WebP file."""

import re
from collections.abc import Iterator

from vidhaze.media.filler import is_filler, printable
from vidhaze.media.stills.tags import StillTags
from vidhaze.media.tags import CONTENT_CREDENTIALS

_IMAGE = (b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF")
_KNOWN_NAME = re.compile(rb"(?:%s|ICCP|EXIF|XMP |C2PA)(?!\0{4})" % b"|".join(_IMAGE))
"""This matches the name of a known WebP chunk whose length is not zero."""
_FIRST_CHUNK = 12
_NAME = re.compile(rb"[ -~]{4}")


def split(data: bytes, tags: StillTags) -> bytes:
    """Move a WebP file's metadata into `tags`, and return the file without that metadata."""
    stripped, is_complete = bytearray(b"WEBP"), False
    for name, start, end in _walk(data, tags):
        content = data[start + 8 : end]
        is_image = name in _IMAGE and content and _stated_end(data, start) == end
        if (is_image and not is_complete) or (name, start) == (b"VP8X", _FIRST_CHUNK):
            stripped += data[start : end + len(content) % 2]
            is_complete = name in (b"VP8 ", b"VP8L")
        elif name == b"ICCP":
            tags.icc_profile = content
        elif name == b"EXIF":
            tags.exif.append(content)
        elif name == b"XMP ":
            tags.xmp.append(content)
        elif not is_filler(content):
            tags.record_loss(CONTENT_CREDENTIALS if name == b"C2PA" else f"chunk {printable(name)}")
    return b"RIFF" + len(stripped).to_bytes(4, "little") + stripped


def _walk(data: bytes, tags: StillTags) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, start and end of each WebP chunk, and record any trailing bytes in `tags`.

    If a metadata chunk's length does not lead to another chunk, the length is taken to be wrong.
    That chunk then ends where the next known chunk begins.
    """
    offset, riff_end = _FIRST_CHUNK, min(len(data), _stated_end(data, 0))
    while offset < riff_end:
        name, start, end = data[offset : offset + 4], offset, _stated_end(data, offset)
        offset = end + (end - start) % 2
        if name not in _IMAGE and riff_end not in (end, offset) and not _is_chunk(data, offset):
            known = (found.start() for found in _KNOWN_NAME.finditer(data, start + 1))
            resume = next((each for each in known if _is_chunk(data, each)), riff_end)
            if offset < resume:  # It may be the next chunk that is damaged.
                yield name, start, end
                name, start = data[offset : offset + 4], offset
            offset = end = resume
        yield name, start, end
    tags.add_trailer(data[offset:])


def _stated_end(data: bytes, start: int) -> int:
    return start + 8 + int.from_bytes(data[start + 4 : start + 8], "little")


def _is_chunk(data: bytes, start: int) -> bool:
    return bool(_NAME.match(data, start)) and _stated_end(data, start) <= len(data)
