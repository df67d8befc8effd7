"""Sanitize an image's metadata, and update it when the image is rotated or resized."""

import dataclasses
import struct

from vidhaze.media.filler import is_filler
from vidhaze.media.stills import exif, xmp_properties
from vidhaze.media.stills.placement import Placement
from vidhaze.media.stills.tags import EXTENDED_XMP, Part, StillTags

_EXTENSION_HEADER = 75
"""An extended XMP segment begins with this many bytes of name, digest, length and offset."""


def sanitize(tags: StillTags) -> None:
    """Remove unreadable EXIF, XMP and ICC data from `tags`, and record it there as dropped.

    The remaining metadata can always be parsed again. The orientation is recorded in
    `tags.orientation`, and reset to 1 in the EXIF and XMP data.
    """
    blocks, tags.exif = filter(None, dict.fromkeys(tags.exif)), []
    for block in blocks:
        with tags.catch_unreadable("EXIF data"):
            tags.exif.append(exif.sanitize_block(block, tags))
    packets, tags.xmp = dict.fromkeys(tags.xmp), []
    for packet in packets:
        with tags.catch_unreadable("XMP data"):
            if not is_filler(packet):
                tags.xmp.append(xmp_properties.sanitize_packet(packet, tags))
    profile, tags.icc_profile = tags.icc_profile, b""
    if profile:
        with tags.catch_unreadable("colour profile"):
            tags.icc_profile = _checked_profile(profile)


def transform_tags(tags: StillTags, placement: Placement) -> StillTags:
    """Return an image's metadata with its sizes and positions transformed by `placement`.

    Metadata that cannot be updated is removed, and recorded in the result as dropped.
    """
    if not placement.is_changed:
        return tags
    is_extension_valid = _is_extension_valid(tags, placement)

    def is_valid(part: Part) -> bool:
        if part.label == EXTENDED_XMP:
            return is_extension_valid
        # Photoshop gives positions as fractions, so resizing alone leaves them valid.
        is_relative = part.section == "photoshop"
        return not part.is_positional or (is_relative and not placement.is_rearranged)

    parts = [part if is_valid(part) else Part(part.label) for part in tags.parts]
    new = dataclasses.replace(tags, parts=parts, exif=[], xmp=[])
    for block in tags.exif:
        with new.catch_unreadable("EXIF data"):
            new.exif.append(exif.transform_block(block, placement, new))
    for packet in tags.xmp:
        with new.catch_unreadable("XMP data"):
            new.xmp.append(xmp_properties.transform_packet(packet, placement, new))
    if tags.dpi and placement.orientation.swap_axes:
        new.dpi = tags.dpi[::-1]
    return new


def _is_extension_valid(tags: StillTags, placement: Placement) -> bool:
    """Return whether the extended XMP data is still correct after the transform `placement`.

    Extended XMP is only ever copied or dropped, never edited.
    """
    # Without their markers and lengths, the segments sort by their offsets.
    pieces = sorted(part.data[4:] for part in tags.parts if part.label == EXTENDED_XMP)
    extension = b"".join(piece[_EXTENSION_HEADER:] for piece in pieces)
    try:
        return xmp_properties.transform_packet(extension, placement, StillTags()) == extension
    except ValueError:
        return False


def _checked_profile(profile: bytes) -> bytes:
    """Return an ICC profile without its padding, or raise if its header or tag table is invalid."""
    size, signature, count = struct.unpack_from(">I32x4s88xI", profile)
    if signature != b"acsp" or not 132 + 12 * count <= size <= len(profile):
        raise ValueError("the header is wrong")
    table = struct.iter_unpack(">4xII", profile[132 : 132 + 12 * count])
    if any(start + length > size for start, length in table):
        raise ValueError("a tag lies outside the profile")
    return profile[:size]
