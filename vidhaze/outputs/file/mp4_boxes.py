"""The source's loose boxes, added to an MP4 or MOV file that the muxer has finished."""

import io
import struct
from collections.abc import Sequence
from pathlib import Path

from vidhaze.media.mp4_boxes import Box, boxes_in, find
from vidhaze.media.source import LooseBox


def add_boxes(path: Path, loose: Sequence[LooseBox]) -> bool:
    """False unless `moov` is the last box, and so can grow without moving any sample."""
    if not loose:
        return True
    with path.open("r+b") as file:
        *_, moov = boxes_in(file, 0, path.stat().st_size)
        if moov.name != b"moov":
            return False
        file.seek(moov.head)
        tail = file.read()
        for box in loose:
            tail = _with(tail, box)
        file.seek(moov.head)
        file.write(tail)
    return True


def _with(tail: bytes, box: LooseBox) -> bytes:
    """The box goes last into the first of each of its parents. The first track is the video."""
    file, grown = io.BytesIO(tail), bytearray(tail)
    parent = Box(b"", 0, 0, len(tail))
    for depth, name in enumerate(box.parents):
        found = find(file, parent, name)
        if not found:
            wrapped = struct.pack(">I4s", 8 + len(box.data), name) + box.data
            return _with(tail, box._replace(parents=box.parents[:depth], data=wrapped))
        parent = found[0]
        struct.pack_into(">I", grown, parent.head, parent.end - parent.head + len(box.data))
    grown[parent.end : parent.end] = box.data
    return bytes(grown)
