"""Recognizes bytes whose loss needs no warning: padding, and the name of an encoder or muxer."""

import re
from typing import BinaryIO

BLOCK = 4 << 20
"""The number of bytes that is read from a file at once."""

_PROGRAM = re.compile(
    rb"(?i)\b(?:x26[45]|lav[cf]|ffmpeg|xvid|divx|3ivx|virtualdub|mainconcept|tmpgenc|gpac|nvenc"
    rb"|(?:en|trans)coder|codec|muxer|jpeg library|media sdk|(?:encoded|produced) by|created with"
    rb")(?![a-z])"
)
_FIXED_NOTES = (b"CS=ITU601", b"[= MEncoder", b"[= MPlayer")
_LONGEST_NAME = 4096
"""x264 and x265 list all their options after their name."""
_NAME_WITHIN = 64
_TEXT = re.compile(rb"[ -~\s\xa9\xae\xc2]*")
"""ASCII, and the signs for copyright and a trade mark."""
_FIELD = re.compile(rb"""[=;{<$"]""")
"""These characters mark a record, which may name a codec among its other fields."""
_SHORTEST_RUN = 8
"""Fewer equal bytes may be a number."""
_PATTERN_BYTES = 8


def is_padding(data: bytes) -> bool:
    """Return whether the data is only zeros and one other value, or a short pattern, repeated."""
    rest = data.translate(None, b"\0")
    if len(rest) < _SHORTEST_RUN:
        return not rest.strip(b"\xff \r\n")
    is_pattern = len(data) >= _SHORTEST_RUN * _PATTERN_BYTES and data.endswith(
        data[:-_PATTERN_BYTES]
    )
    return is_pattern or not rest.strip(rest[:1])


def is_signature(data: bytes) -> bool:
    """Return whether the data is only the note that a program leaves in what it writes."""
    text = data.strip(b"\0\xff")
    if len(text) > _LONGEST_NAME or not _TEXT.fullmatch(text):
        return False
    head = text[:_NAME_WITHIN]
    return head.startswith(_FIXED_NOTES) or bool(_PROGRAM.search(head) and not _FIELD.search(head))


def is_filler(data: bytes) -> bool:
    return is_padding(data) or is_signature(data)


def holds_data(file: BinaryIO, start: int, end: int) -> bool:
    """Return whether a range of a file holds anything but filler."""
    end = min(end, file.seek(0, 2))
    for offset in range(start, end, BLOCK):
        file.seek(offset)
        if not is_filler(file.read(min(BLOCK, end - offset))):
            return True
    return False


def printable(name: bytes) -> str:
    """Return a name from a file in a form that is fit for a message."""
    return "".join(filter(str.isprintable, name.decode("latin-1"))).strip() or name.hex()
