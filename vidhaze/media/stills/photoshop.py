"""Read Photoshop's image resources, which carry IPTC data in JPEG and TIFF files."""

import struct

from vidhaze.media.filler import is_filler
from vidhaze.media.stills.tags import Part, StillTags

_SIGNATURES = (b"8BIM", b"PHUT", b"AgHg", b"DCSR", b"MeSa")
_IPTC = 0x404
_THUMBNAILS = (0x409, 0x40C)
_PATHS = (0x401, *range(0x7D0, 0xBB8))
_GUIDES_AND_COPIES = (0x408, 0x41A, 0x422, 0x424)
"""These resource IDs are for guides, slices, and second copies of the EXIF and XMP data."""
_TECHNICAL_IPTC_DATASETS = {(1, 0), (1, 90), (2, 0), (2, 65), (2, 70)}
"""These IPTC (record, dataset) pairs hold only versions, the character set and a program name."""


def read_resources(data: bytes, tags: StillTags, format_name: str) -> None:
    """Add each Photoshop resource to `tags`, except the thumbnail, which would still show haze.

    The resources are copied only to an output in the image format `format_name`, such as "JPEG".
    """
    offset = 0
    with tags.catch_unreadable("Photoshop or IPTC data"):
        while data.startswith(_SIGNATURES, offset):
            number, name_size = struct.unpack_from(">HB", data, offset + 4)
            start = offset + 12 + name_size // 2 * 2
            (size,) = struct.unpack_from(">I", data, start - 4)
            if start + size > len(data):
                raise ValueError("the resource is cut short")
            resource = data[offset : start + size] + bytes(size % 2)
            label = "the Photoshop paths" if number in _PATHS else ""
            if number == _IPTC:
                label = iptc_label(data[start : start + size])
            if number not in _THUMBNAILS:
                is_positional = number in _PATHS or number in _GUIDES_AND_COPIES
                tags.parts.append(Part(label, format_name, resource, "photoshop", is_positional))
            offset += len(resource)
        if not is_filler(data[offset:]):
            raise ValueError("this is not a resource")


def iptc_label(data: bytes) -> str:
    """Return the label for IPTC data in the "Dropped" warning, or "" if it needs no warning.

    No warning is needed if the data holds only versions, the character set and a program name.
    """
    offset = 0
    while data.startswith(b"\x1c", offset) and offset + 5 <= len(data):
        record, dataset, size = struct.unpack_from(">BBH", data, offset + 1)
        value = data[offset + 5 : offset + 5 + size]
        if (record, dataset) not in _TECHNICAL_IPTC_DATASETS and value.strip(b"\0 "):
            break
        offset += 5 + size
    return "" if is_filler(data[offset:]) else "the IPTC data"
