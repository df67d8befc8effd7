"""Bytes that are no loss: padding, and the name that a program leaves in what it writes."""

import re

_SIGNATURE = re.compile(
    rb"x26[45] [-(]|Lav[cf]\d|XviD\d|DivX\d|CS=ITU601|VirtualDub|\[= M(?:Encoder|Player)"
    rb"|(?:[\w. ()-]*? )?(?:(?:Encoder|Codec|Library)[ ,:]+(?:[vV]\w*[. ]*)?\d"
    rb"|(?:[Ee]ncoded|[Pp]roduced|[Cc]reated) (?:by|with) )"
)
_LONGEST_SIGNATURE = 4096
_SHORTEST_RUN = 8
"""Fewer equal bytes may be a number."""
_TEXT = re.compile(rb"[ -~\s]*")


def _is_padding(data: bytes) -> bool:
    """Zeros, and one other value over and over."""
    rest = data.replace(b"\0", b"")
    return not rest.strip(rest[:1] if len(rest) >= _SHORTEST_RUN else b"\xff \r\n")


def is_signature(data: bytes) -> bool:
    text = data.strip(b"\0\xff")
    is_text = len(text) <= _LONGEST_SIGNATURE and _TEXT.fullmatch(text)
    return bool(is_text and _SIGNATURE.match(text))


def is_filler(data: bytes) -> bool:
    return _is_padding(data) or is_signature(data)


def printable(name: bytes) -> str:
    """A name from a file, fit for a message."""
    return "".join(filter(str.isprintable, name.decode("latin-1"))).strip() or name.hex()
