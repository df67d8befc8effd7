"""Hide metadata from FFmpeg, which rejects an MP4, MOV or AVI file whose metadata is damaged."""

import bisect
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from av.container import InputContainer

from vidhaze.media.mp4_boxes import SAMPLE_ENTRY, Box, boxes_in, find, handler_of, whole_file

_NAME = "a file with masked metadata"
_NEEDED = {
    (): b"ftyp styp moov mdat moof mfra sidx".split(),
    (b"moov",): b"mvhd trak mvex".split(),
    (b"moov", b"trak"): b"tkhd edts mdia".split(),
}
"""This maps the path of a parent box to the child boxes that playback needs."""
_DISPLAY_BOXES = b"clap colr st3d sv3d vexu hfov amve mdcv clli SmDm CoLL uuid".split()
_AVI_TAGS = re.compile(rb"(?s)LIST.{4}(?:INFO|ncdt)|strn")
_AVI_HEADER_BYTES = 1 << 20


class MaskedFile(io.FileIO):
    """A `MaskedFile` reads a file as if some of its boxes or chunks were padding.

    The four-byte name at each of `name_offsets` reads as `padding_name`, such as `free` or `JUNK`.
    All offsets stay the same, and the file on disk is not modified.
    """

    def __init__(self, path: Path, padding_name: bytes, name_offsets: Iterable[int]) -> None:
        super().__init__(path)
        self.name, self._padding_name = _NAME, padding_name
        self._name_offsets = sorted(name_offsets)

    def read(self, size: Any = -1) -> bytes:
        start, data, offsets = self.tell(), bytearray(super().read(size)), self._name_offsets
        first, last = (bisect.bisect_left(offsets, n) for n in (start - 3, start + len(data)))
        for name_offset in offsets[first:last]:
            for index, letter in enumerate(self._padding_name, name_offset - start):
                if 0 <= index < len(data):
                    data[index] = letter
        return bytes(data)


def masked_versions(path: Path) -> Iterator[MaskedFile]:
    """Yield views of the file that each hide more metadata. The caller must close each view."""
    with path.open("rb") as file:
        if (head := file.read(_AVI_HEADER_BYTES)).startswith(b"RIFF"):
            name, steps = b"JUNK", [[found.start() for found in _AVI_TAGS.finditer(head)]]
        else:
            name = b"free"
            steps = [[box.head + 4 for box in part(file)] for part in (_metadata, _data_tracks)]
    hidden: list[int] = []
    for offsets in filter(None, steps):
        hidden += offsets
        yield MaskedFile(path, name, hidden)


def is_masked(container: InputContainer) -> bool:
    """Return whether FFmpeg has opened this container through a `MaskedFile`."""
    return container.name == _NAME


def _metadata(file: BinaryIO) -> Iterator[Box]:
    root = whole_file(file)
    if not find(file, root, b"moov"):
        return
    for parents, needed in _NEEDED.items():
        for parent in find(file, root, *parents):
            # FFmpeg also reads the boxes that have an impossible name or size.
            boxes = boxes_in(file, parent.start, parent.end, any_name=True)
            yield from (box for box in boxes if box.name not in needed)
    described = find(file, root, b"moov", b"trak", *SAMPLE_ENTRY, b"*")
    yield from (box for box in described if box.name in _DISPLAY_BOXES)


def _data_tracks(file: BinaryIO) -> Iterator[Box]:
    """Yield the `trak` boxes that are neither video nor audio, such as timecodes and subtitles."""
    tracks = find(file, whole_file(file), b"moov", b"trak")
    return (trak for trak in tracks if handler_of(file, trak) not in (b"vide", b"soun"))
