"""Add metadata boxes to an MP4 or MOV file after the muxer has finished writing it."""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import av
from av.stream import Stream

from vidhaze.media import mp4_tags
from vidhaze.media.container import open_headers
from vidhaze.media.mp4_boxes import (
    Box,
    children,
    content_of,
    pack_box,
    start_of_children,
    track_id,
    whole_file,
)
from vidhaze.media.source import MetadataBox

_MAX_ATTEMPTS = 40
"""`add_boxes` tries at most this many groups of boxes, then leaves out those that remain.

Each attempt reads the file's whole index. This many attempts are enough for bisection to find
three boxes among a hundred that would change how the file plays.
"""


def add_boxes(
    path: Path, boxes: Sequence[MetadataBox], track_ids: Mapping[int | None, int]
) -> list[MetadataBox]:
    """Add metadata boxes to a finished MP4 or MOV file, and return those that were left out.

    `track_ids` maps each value of `MetadataBox.track` to a track ID in this file. FFmpeg interprets
    a box by its name wherever it appears, so a damaged box could change how the file plays. Such
    boxes are found by bisection, and left out.
    """
    if not boxes:
        return []
    with path.open("r+b", buffering=0) as file:
        *_, moov = children(file, whole_file(file))
        # moov can grow without moving any samples only if it is the last box in the file.
        if moov.name != b"moov":
            return list(boxes)
        file.seek(moov.head)
        old, tracks = io.BytesIO(file.read()), _tracks_of(path)
        added, left_out, groups = list[MetadataBox](), list[MetadataBox](), [boxes]
        good = old.getvalue()
        for _ in range(_MAX_ATTEMPTS):
            group = groups.pop()
            placed = [_with_track_id(box, track_ids[box.track]) for box in group]
            end = _merged(old, whole_file(old), added + placed)
            try:
                _replace_end(file, moov.head, end)
                is_harmless = _tracks_of(path) == tracks
            except (OSError, av.FFmpegError):
                is_harmless = False
            if is_harmless:
                added, good = added + placed, end
            else:
                _replace_end(file, moov.head, good)
                if half := len(group) // 2:
                    groups += group[half:], group[:half]
                else:
                    left_out += group
            if not groups:
                break
    return left_out + [box for group in groups for box in group]


def _replace_end(file: BinaryIO, offset: int, data: bytes) -> None:
    file.seek(offset)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
    file.truncate()


def _tracks_of(path: Path) -> list[object]:
    """Return a summary of each track as FFmpeg reads it, to detect a change in how a file plays."""
    with open_headers(path) as container:
        return [
            (stream.type, stream.time_base, stream.duration, _digest_of_index(stream))
            for stream in container.streams
        ]


def _digest_of_index(stream: Stream) -> int:
    return sum(hash((entry.pos, entry.size, entry.timestamp)) for entry in stream.index_entries)


def _with_track_id(box: MetadataBox, number: int) -> MetadataBox:
    return box._replace(parents=tuple(_trak(number) if p == b"trak" else p for p in box.parents))


def _trak(number: int) -> bytes:
    return b"trak%d" % number


def _merged(file: BinaryIO, parent: Box, boxes: Sequence[MetadataBox]) -> bytes:
    """Return the content of the box `parent`, with `boxes` inserted into it or its descendants.

    The `parents` path of each new box is relative to `parent`.
    """
    added = [(box.name, box.content) for box in boxes if not box.parents]
    # The source's original boxes replace any that the muxer wrote for the same tags.
    replaced = {name for name, _ in added} if parent.name in (b"udta", b"meta") else set()
    if parent.name == b"meta":
        items = (item for item in mp4_tags.items_of(file, parent) if item.name not in replaced)
        return mp4_tags.tag_list([(item.name, content_of(file, item)) for item in items] + added)

    deeper: dict[bytes, list[MetadataBox]] = defaultdict(list)
    for box in boxes:
        if box.parents:
            deeper[box.parents[0]].append(box._replace(parents=box.parents[1:]))
    parts = [content_of(file, parent, start_of_children(file, parent) - parent.start)]
    for child in children(file, parent):
        step = _trak(track_id(file, child)) if child.name == b"trak" else child.name
        if inner := deeper.pop(b"*" if child.is_entry else step, None):
            parts.append(pack_box(child.name, _merged(file, child, inner)))
        elif child.name not in replaced:
            parts.append(pack_box(child.name, content_of(file, child)))
    # Create missing udta and meta boxes, but no trak: the muxer omits a track with no samples.
    for name in (name for name in deeper if name in (b"udta", b"meta")):
        parts.append(pack_box(name, _merged(file, Box(name, 0, 0, 0), deeper[name])))
    return b"".join(parts + [pack_box(*box) for box in added])
