"""Read and write the two kinds of tag list that a `meta` box of an MP4 or MOV file can hold.

The iTunes list lies in `udta/meta`, and names each item with four characters, such as ©nam.

The QuickTime list, which phones write, lies in `moov/meta` or `trak/meta`, and names its items in a
table of keys. This module names such an item by joining its namespace and its key, as in
mdtacom.android.version.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from vidhaze.media.mp4_boxes import Box, children, content_of, find, pack_box

KEY_NAMESPACE = b"mdta"

_UTF8_HEADER = struct.pack(">II", 1, 0)
"""These type and locale fields begin a `data` box that holds UTF-8 in the default language."""
_ENGLISH = 0x15C7
_MAX_TEXT_BYTES = 1 << 20


def items_of(file: BinaryIO, meta: Box) -> Iterator[Box]:
    """Yield the tag items of a `meta` box, naming each QuickTime item by its namespace and key."""
    keys = [key.name + content_of(file, key) for key in find(file, meta, b"keys", b"*")]
    for item in find(file, meta, b"ilst", b"*"):
        number = int.from_bytes(item.name)
        yield item._replace(name=keys[number - 1]) if 0 < number <= len(keys) else item


def key_of(item_name: bytes) -> str:
    """Return the key in a QuickTime tag's name, after its namespace, or "" for an iTunes tag."""
    return item_name[4:].decode(errors="replace")


def text_of(file: BinaryIO, item: Box) -> bytes | None:
    """Return the UTF-8 value of an MP4 tag item, or None if the item does not hold text."""
    for child in children(file, item):
        if child.name == b"data" and content_of(file, child, 4) == _UTF8_HEADER[:4]:
            return content_of(file, child, _MAX_TEXT_BYTES)[len(_UTF8_HEADER) :].rstrip(b"\0")
    return None


def text_item(text: str) -> bytes:
    """Return the content of an MP4 tag item for a text value, which is one UTF-8 `data` box."""
    return pack_box(b"data", _UTF8_HEADER + text.encode(errors="replace"))


def user_data_text(text: str) -> bytes:
    """Return the content of a QuickTime text box that lies directly in `udta`, such as ©xyz."""
    data = text.encode(errors="replace")[:0xFFFF]
    return struct.pack(">HH", len(data), _ENGLISH) + data


def tag_list(items: Sequence[tuple[bytes, bytes]]) -> bytes:
    """Build the content of a `meta` box from (name, content) pairs of tag items.

    There must be at least one item, and the items must be all iTunes tags or all QuickTime tags.
    """
    if not key_of(items[0][0]):
        handler = pack_box(b"hdlr", bytes(8) + b"mdirappl" + bytes(9))
        return bytes(4) + handler + pack_box(b"ilst", b"".join(pack_box(*item) for item in items))
    keys = b"".join(pack_box(name[:4], name[4:]) for name, _ in items)
    values = b"".join(pack_box(n.to_bytes(4), content) for n, (_, content) in enumerate(items, 1))
    return (
        pack_box(b"hdlr", bytes(8) + KEY_NAMESPACE + bytes(13))
        + pack_box(b"keys", struct.pack(">II", 0, len(items)) + keys)
        + pack_box(b"ilst", values)
    )
