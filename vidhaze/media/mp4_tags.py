"""Reads and writes the two kinds of tag list that a `meta` box of an MP4 or MOV file can hold.

The iTunes list lies in `udta/meta`, and names each item with four characters, such as ©nam.
The QuickTime list, which phones write, lies in `moov/meta` or `trak/meta`, and names its items in a
table of keys. Here such an item is named by its namespace and key, as in mdtacom.android.version.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from vidhaze.media.mp4_boxes import Box, children, content_of, find, packed

KEY_NAMESPACE = b"mdta"

_TEXT = struct.pack(">II", 1, 0)
"""The fields of a `data` box that holds UTF-8 in the default language."""
_ENGLISH = 0x15C7
_LONGEST_TEXT = 1 << 20


def items_of(file: BinaryIO, meta: Box) -> Iterator[Box]:
    """Yield the items of a `meta` box, each with its full name."""
    keys = [key.name + content_of(file, key) for key in find(file, meta, b"keys", b"*")]
    for item in find(file, meta, b"ilst", b"*"):
        number = int.from_bytes(item.name)
        yield item._replace(name=keys[number - 1]) if 0 < number <= len(keys) else item


def key_of(item_name: bytes) -> str:
    """Return the key in an item's name, which is empty for an item of the iTunes list."""
    return item_name[4:].decode(errors="replace")


def text_of(file: BinaryIO, item: Box) -> bytes | None:
    """Return the value of an item, or None if it is not text."""
    for child in children(file, item):
        if child.name == b"data" and content_of(file, child, 4) == _TEXT[:4]:
            return content_of(file, child, _LONGEST_TEXT)[len(_TEXT) :].rstrip(b"\0")
    return None


def text_item(text: str) -> bytes:
    """Return the content of an item that holds this text."""
    return packed(b"data", _TEXT + text.encode(errors="replace"))


def user_data_text(text: str) -> bytes:
    """Return the content of a text box that lies directly in `udta`, as ©xyz does."""
    data = text.encode(errors="replace")[:0xFFFF]
    return struct.pack(">HH", len(data), _ENGLISH) + data


def tag_list(items: Sequence[tuple[bytes, bytes]]) -> bytes:
    """Return the content of a `meta` box, given the names and contents of items of one kind."""
    if not key_of(items[0][0]):
        handler = packed(b"hdlr", bytes(8) + b"mdirappl" + bytes(9))
        return bytes(4) + handler + packed(b"ilst", b"".join(packed(*item) for item in items))
    keys = b"".join(packed(name[:4], name[4:]) for name, _ in items)
    values = b"".join(packed(n.to_bytes(4), content) for n, (_, content) in enumerate(items, 1))
    return (
        packed(b"hdlr", bytes(8) + KEY_NAMESPACE + bytes(13))
        + packed(b"keys", struct.pack(">II", 0, len(items)) + keys)
        + packed(b"ilst", values)
    )
