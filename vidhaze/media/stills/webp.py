"""The chunks of a WebP file."""

import re
from collections.abc import Iterator

from vidhaze.media.filler import is_filler, printable
from vidhaze.media.stills.tags import CREDENTIALS, StillTags

_IMAGE = (b"VP8X", b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF")
_KNOWN_NAME = re.compile(b"|".join((*_IMAGE, b"ICCP", b"EXIF", b"XMP ", b"C2PA")))
_NAME = re.compile(rb"[ -~]{4}")


def split(data: bytes, tags: StillTags) -> bytes:
    """Move the metadata into `tags`, and return the file without it."""
    bare = bytearray(b"WEBP")
    for name, start, end in _walk(data, tags):
        content = data[start + 8 : end]
        if name in _IMAGE:
            bare += data[start : end + len(content) % 2]
        elif name == b"ICCP":
            tags.icc_profile = content
        elif name == b"EXIF":
            tags.exif.append(content)
        elif name == b"XMP ":
            tags.xmp.append(content)
        elif not is_filler(content):
            tags.lose(CREDENTIALS if name == b"C2PA" else f"chunk {printable(name)}")
    return b"RIFF" + len(bare).to_bytes(4, "little") + bare


def _walk(data: bytes, tags: StillTags) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, start and end of each chunk, and record the trailer.

    If the length of a metadata chunk leads nowhere, the chunk ends where a known one begins.
    """
    place, riff_end = 12, min(len(data), _stated_end(data, 0))
    while place < riff_end:
        name, start, end = data[place : place + 4], place, _stated_end(data, place)
        place = end + (end - start) % 2
        if name not in _IMAGE and riff_end not in (end, place) and not _is_chunk(data, place):
            known = (found.start() for found in _KNOWN_NAME.finditer(data, start + 1))
            place = next((offset for offset in known if _is_chunk(data, offset)), riff_end)
            end = min(end, place)
        yield name, start, end
    tags.add_trailer(data[place:])


def _stated_end(data: bytes, start: int) -> int:
    return start + 8 + int.from_bytes(data[start + 4 : start + 8], "little")


def _is_chunk(data: bytes, start: int) -> bool:
    return bool(_NAME.match(data, start)) and _stated_end(data, start) <= len(data)
