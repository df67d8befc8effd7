"""The metadata of a still, apart from the format that it came in."""

import contextlib
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from vidhaze.media.filler import is_filler
from vidhaze.media.tags import CONTENT_CREDENTIALS

EXTENDED_XMP = "the extended XMP data"
OTHER_PICTURES = "all its pictures but the first"

Place = Literal["header", "photoshop", "iptc", "trailer"]


class Part(NamedTuple):
    """A piece of metadata that is either copied as it is or dropped."""

    label: str
    """Its name in the warning when it is dropped. This is empty if dropping it is no loss."""
    format: str = ""
    """The output format that can hold it. This is empty if it is always dropped."""
    data: bytes = b""
    place: Place = "header"
    is_positional: bool = False
    """Whether it becomes untrue when the image is turned or resized."""


@dataclass
class StillTags:
    """Everything that a file holds besides its pixels."""

    exif: list[bytes] = field(default_factory=list)
    """The EXIF blocks, each from its TIFF header on. A file rarely has more than one."""
    xmp: list[bytes] = field(default_factory=list)
    icc_profile: bytes = b""
    dpi: tuple[float, float] | None = None
    orientation: int | None = None
    """The EXIF orientation of the pixels as they were stored."""
    parts: list[Part] = field(default_factory=list)
    is_grey: bool = False
    """Grey with alpha is held as BGRA, and should be written as it came."""

    def lose(self, label: str) -> None:
        """Record something that no output will get."""
        self.parts.append(Part(label))

    def joined(self, place: Place) -> bytes:
        """Return the data of all the parts that belong in one place of a file."""
        return b"".join(part.data for part in self.parts if part.place == place)

    @contextlib.contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """Record `name` as unreadable if the block fails to parse it, and carry on."""
        try:
            yield
        except (ValueError, struct.error, zlib.error):
            self.lose(f"the unreadable {name}")

    def offer_dpi(self, x: float, y: float) -> None:
        """Take a resolution if there is none yet. Files use 0, 1 and 0/0 for "unknown"."""
        if self.dpi is None and x > 1 and y > 1:
            self.dpi = x, y

    def add_trailer(self, data: bytes, format_name: str = "") -> None:
        """Record what follows the image. Pictures and video there would still show the haze."""
        has_video, has_picture = b"ftyp" in data and b"moov" in data, b"\xff\xd8\xff" in data
        is_signed = b"jumb" in data and b"c2pa" in data
        if has_video:
            self.lose("the video of the motion photo")
        if is_signed:
            self.lose(CONTENT_CREDENTIALS)
        if any(mark in data for mark in (b"hdr-gain-map", b"hdrgainmap", b"iso:ts:21496")):
            self.lose("the HDR gain map")
        elif data.lstrip(b"\0").startswith(b"\xff\xd8\xff") or (has_picture and not has_video):
            self.lose(OTHER_PICTURES)
        elif not (has_video or is_signed or is_filler(data)):
            label = f"{len(data)} bytes after the picture's end"
            self.parts.append(Part(label, format_name, data, "trailer"))
