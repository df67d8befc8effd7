"""Checking the metadata of a still, and keeping it true when the image changes."""

import dataclasses
import struct

from vidhaze.media.filler import is_filler
from vidhaze.media.stills import exif, xmp_properties
from vidhaze.media.stills.placement import Placement
from vidhaze.media.stills.tags import EXTENDED_XMP, Part, StillTags

_EXTENSION_HEADER = 75
"""The size of the name, digest, length and offset that begin a segment of extended XMP."""


def check(tags: StillTags) -> None:
    """Remove and name what is unreadable, so that what remains can always be parsed again."""
    blocks, tags.exif = filter(None, dict.fromkeys(tags.exif)), []
    for block in blocks:
        with tags.reading("EXIF data"):
            tags.exif.append(exif.checked(block, tags))
    packets, tags.xmp = dict.fromkeys(tags.xmp), []
    for packet in packets:
        with tags.reading("XMP data"):
            if not is_filler(packet):
                tags.xmp.append(xmp_properties.checked(packet, tags))
    profile, tags.icc_profile = tags.icc_profile, b""
    if profile:
        with tags.reading("colour profile"):
            tags.icc_profile = _checked_profile(profile)


def moved(tags: StillTags, placement: Placement) -> StillTags:
    """Return tags that are true of the placed image. What cannot be made true is named as lost."""
    if not placement.is_changed:
        return tags
    is_extension_true = _is_extension_true(tags, placement)

    def is_true(part: Part) -> bool:
        if part.label == EXTENDED_XMP:
            return is_extension_true
        # Photoshop gives positions as fractions, so resizing alone leaves them true.
        is_relative = part.place == "photoshop"
        return not part.is_positional or (is_relative and not placement.is_rearranged)

    parts = [part if is_true(part) else Part(part.label) for part in tags.parts]
    new = dataclasses.replace(tags, parts=parts, exif=[], xmp=[])
    for block in tags.exif:
        with new.reading("EXIF data"):
            new.exif.append(exif.moved(block, placement, new))
    for packet in tags.xmp:
        with new.reading("XMP data"):
            new.xmp.append(xmp_properties.moved(packet, placement, new))
    if tags.dpi and placement.orientation.swap_axes:
        new.dpi = tags.dpi[::-1]
    return new


def _is_extension_true(tags: StillTags, placement: Placement) -> bool:
    """Return whether the extended XMP needs no change. It is only ever copied or dropped."""
    # Without their markers and lengths, the segments sort by their offsets.
    pieces = sorted(part.data[4:] for part in tags.parts if part.label == EXTENDED_XMP)
    extension = b"".join(piece[_EXTENSION_HEADER:] for piece in pieces)
    try:
        return xmp_properties.moved(extension, placement, StillTags()) == extension
    except ValueError:
        return False


def _checked_profile(profile: bytes) -> bytes:
    """Return an ICC profile without its padding, or raise if its header or tag table is wrong."""
    size, signature, count = struct.unpack_from(">I32x4s88xI", profile)
    if signature != b"acsp" or not 132 + 12 * count <= size <= len(profile):
        raise ValueError("the header is wrong")
    table = struct.iter_unpack(">4xII", profile[132 : 132 + 12 * count])
    if any(start + length > size for start, length in table):
        raise ValueError("a tag lies outside the profile")
    return profile[:size]
