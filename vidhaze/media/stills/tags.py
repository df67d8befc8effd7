"""Hold a still image's metadata in a form that is independent of the file format."""

import contextlib
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from vidhaze.media.filler import is_filler
from vidhaze.media.tags import CONTENT_CREDENTIALS

EXTENDED_XMP = "the extended XMP data"
OTHER_IMAGES = "all its images but the first"

Section = Literal["header", "photoshop", "iptc", "trailer"]


class Part(NamedTuple):
    """A `Part` is a piece of image metadata that is either copied unchanged or dropped."""

    label: str
    """A warning uses this name if an output drops this metadata. If empty, no warning is needed."""
    format: str = ""
    """Only this image format, such as "JPEG", can store this metadata. If empty, no format can."""
    data: bytes = b""
    section: Section = "header"
    is_positional: bool = False
    """This is true if rotating or resizing the image makes this piece of metadata wrong."""


@dataclass
class StillTags:
    """`StillTags` holds all the metadata of an image file, and lists what had to be dropped."""

    exif: list[bytes] = field(default_factory=list)
    """These are the EXIF blocks, each starting at its TIFF header. A file rarely has two."""
    xmp: list[bytes] = field(default_factory=list)
    icc_profile: bytes = b""
    dpi: tuple[float, float] | None = None
    orientation: int | None = None
    """This is the EXIF orientation (1 to 8) of the stored pixels, or None if none is stated."""
    parts: list[Part] = field(default_factory=list)
    is_grey: bool = False
    """This is true if the file was grey with alpha, which is held as BGRA but written as grey."""

    def record_loss(self, label: str) -> None:
        """Record that the content named by `label` is dropped, so that the warning lists it."""
        self.parts.append(Part(label))

    def joined(self, section: Section) -> bytes:
        """Return the concatenated data of the metadata pieces in `section`, such as "trailer"."""
        return b"".join(part.data for part in self.parts if part.section == section)

    @contextlib.contextmanager
    def catch_unreadable(self, name: str) -> Iterator[None]:
        """Suppress a parsing error in the `with` block, and record `name` as unreadable instead."""
        try:
            yield
        except (ValueError, struct.error, zlib.error):
            self.record_loss(f"the unreadable {name}")

    def set_dpi_if_unset(self, x: float, y: float) -> None:
        """Set the resolution in dots per inch, unless it is already set or a value is 1 or less.

        Files use 0, 1 and 0/0 to mean "unknown".
        """
        if self.dpi is None and x > 1 and y > 1:
            self.dpi = x, y

    def add_trailer(self, data: bytes, format_name: str = "") -> None:
        """Record the bytes that follow the end of the image data, to be copied or dropped.

        Embedded images and video are dropped, because they would still show the haze. C2PA data is
        dropped too. Other data is copied only to an output in the format `format_name`, or to no
        output if that is empty.
        """
        has_video, has_image = b"ftyp" in data and b"moov" in data, b"\xff\xd8\xff" in data
        is_signed = b"jumb" in data and b"c2pa" in data
        if has_video:
            self.record_loss("the video of the motion photo")
        if is_signed:
            self.record_loss(CONTENT_CREDENTIALS)
        if any(mark in data for mark in (b"hdr-gain-map", b"hdrgainmap", b"iso:ts:21496")):
            self.record_loss("the HDR gain map")
        elif data.lstrip(b"\0").startswith(b"\xff\xd8\xff") or (has_image and not has_video):
            self.record_loss(OTHER_IMAGES)
        elif not (has_video or is_signed or is_filler(data)):
            label = f"{len(data)} bytes after the end of the image"
            self.parts.append(Part(label, format_name, data, "trailer"))
