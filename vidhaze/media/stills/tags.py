"""What a still says of itself: EXIF, XMP, colour profile, resolution and text."""

import contextlib
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

from PIL import ExifTags, Image, TiffTags

from vidhaze.media.stills.inventory import OTHER_PICTURES, TIFF_IPTC, Part

EXIF_PREFIX = b"Exif\0\0"
_ORIENTATION = ExifTags.Base.Orientation
_LAYOUT = frozenset((*range(254, 269), *range(273, 285), *range(288, 305), *range(317, 348)))
_LAYOUT |= {*range(512, 533), 700, 32995, 32996, 32997, 32998, 34675, TIFF_IPTC}
"""TIFF's fields on how the pixels are stored, and those that `StillTags` holds apart."""
_SUB_PICTURES = ExifTags.Base.SubIFDs
_LONGEST_FIELD = 32_000
"""Bytes. More, such as an editor's layers, would push the rest out of a JPEG's EXIF."""
_READ_AS_TAGS = ("XML:com.adobe.xmp", "Raw profile type exif", "Raw profile type APP1")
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
    parts: tuple[Part, ...] = ()
    """All else that the file holds."""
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
        text={key: text for key, text in texts.items() if not key.startswith(_READ_AS_TAGS)},
    )


def exif_block(fields: Image.Exif) -> bytes:
    """An EXIF block from the fields of a TIFF file, or nothing if none belongs in one."""
    block = Image.Exif()
    block.update(descriptive_fields(fields))
    return block.tobytes().removeprefix(EXIF_PREFIX) if block else b""


def descriptive_fields(exif: Image.Exif) -> dict[int, object]:
    """The fields that say nothing of how the pixels are stored, by their numbers."""
    numbers = set(exif) - _LAYOUT - set(_BLOCKS)
    fields: dict[int, object] = {n: exif[n] for n in numbers if not _is_too_long(exif[n])}
    for block in _BLOCKS:
        if entries := dict(exif.get_ifd(block)):
            entries.pop(ExifTags.IFD.Interop, None)  # a pointer into the old file
            fields[block.value] = entries
    return fields


def fields_left_out(fields: Image.Exif) -> list[str]:
    """Those of a TIFF file that `exif_block` has no room for."""
    numbers = (n for n in sorted(set(fields) - _LAYOUT) if _is_too_long(fields[n]))
    names = (TiffTags.lookup(number).name.replace("unknown", str(number)) for number in numbers)
    return [f"field {name}" for name in names] + [OTHER_PICTURES] * (_SUB_PICTURES in fields)


def _is_too_long(value: object) -> bool:
    return isinstance(value, bytes | str | tuple) and len(value) > _LONGEST_FIELD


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
