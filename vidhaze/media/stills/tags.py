"""What a still says of itself: EXIF, XMP, colour profile, resolution and text."""

import contextlib
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

from PIL import ExifTags, Image

EXIF_PREFIX = b"Exif\0\0"
_ORIENTATION = ExifTags.Base.Orientation
_DESCRIPTIVE = ("ImageDescription", "Make", "Model", "Software", "DateTime", "Artist", "Copyright")
"""The EXIF fields that a TIFF file keeps among those that describe its layout."""
_BLOCKS = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)


@dataclass(frozen=True)
class StillTags:
    """They describe the upright picture."""

    exif: bytes = b""
    xmp: bytes = b""
    icc_profile: bytes = b""
    dpi: tuple[float, float] | None = None
    comment: bytes = b""
    iptc: bytes = b""
    """JPEG's APP13 segment."""
    text: Mapping[str, str] = field(default_factory=dict)
    """PNG's named texts."""
    is_grey: bool = False
    """Grey with alpha is held as BGRA, and should be written as it came."""


def tags_of(image: Image.Image) -> StillTags:
    info = image.info
    exif = info.get("exif", b"").removeprefix(EXIF_PREFIX) or exif_block(image.getexif())
    xmp = info.get("xmp") if isinstance(info.get("xmp"), bytes) else b""
    texts = getattr(image, "text", {})
    return StillTags(
        exif=_upright_exif(exif),
        xmp=re.sub(rb'(tiff:Orientation(?:="|>))\d', rb"\g<1>1", xmp or b""),
        icc_profile=info.get("icc_profile") or b"",
        dpi=info["dpi"] if min(info.get("dpi", (0,))) > 1 else None,
        comment=info.get("comment", b"") if image.format in ("JPEG", "MPO") else b"",
        iptc=getattr(image, "app", {}).get("APP13", b""),
        is_grey=image.mode == "LA",
        text={key: text for key, text in texts.items() if not key.startswith(("XML:", "Raw "))},
    )


def exif_block(fields: Image.Exif) -> bytes:
    """An EXIF block from the fields of a TIFF file, or nothing if none belongs in one."""
    block = Image.Exif()
    block.update(descriptive_fields(fields))
    return block.tobytes().removeprefix(EXIF_PREFIX) if block else b""


def descriptive_fields(exif: Image.Exif) -> dict[int, object]:
    """The fields that say nothing of how the pixels are stored, by their numbers."""
    numbers = (ExifTags.Base[name].value for name in _DESCRIPTIVE)
    fields: dict[int, object] = {number: exif[number] for number in numbers if number in exif}
    for block in _BLOCKS:
        if entries := dict(exif.get_ifd(block)):
            entries.pop(ExifTags.IFD.Interop, None)  # a pointer into the old file
            fields[block.value] = entries
    return fields


def _upright_exif(exif: bytes) -> bytes:
    """With orientation 1, and without the thumbnail, which would still show the haze.

    The bytes are edited in place, because a maker's notes break if they move.
    """
    edited, order = bytearray(exif), "<" if exif.startswith(b"II") else ">"
    with contextlib.suppress(struct.error):  # a damaged block is kept as it is
        (first,) = struct.unpack_from(f"{order}I", exif, 4)
        (count,) = struct.unpack_from(f"{order}H", exif, first)
        end = first + 2 + 12 * count
        for entry in range(first + 2, end, 12):
            if struct.unpack_from(f"{order}H", exif, entry) == (_ORIENTATION,):
                struct.pack_into(f"{order}HIHH", edited, entry + 2, 3, 1, 1, 0)  # one short: 1
        struct.pack_into(f"{order}I", edited, end, 0)
    return bytes(edited)
