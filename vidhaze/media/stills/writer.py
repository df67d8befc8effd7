"""Encode a still image, keeping as much bit depth, alpha and metadata as the format allows.

Pillow and OpenCV never parse the metadata, so nothing in it can make them fail.
"""

import io
from typing import Any

import cv2
import numpy as np
from PIL import Image

from vidhaze.media.stills import exif, jpeg, png, tiff, xmp_properties
from vidhaze.media.stills.formats import Format
from vidhaze.media.stills.tags import EXTENDED_XMP, StillTags
from vidhaze.media.tags import XMP_DATA
from vidhaze.picture import Samples

_QUALITY = 95


def losses(pixels: Samples, tags: StillTags, kind: Format) -> list[str]:
    """Return labels for everything that is dropped if an image is saved in the format `kind`."""
    lost = []
    if pixels.dtype != np.uint8 and not kind.is_deep:
        lost.append(f"the depth of {8 * pixels.itemsize} bits")
    if pixels.shape[2:] == (4,) and not kind.has_alpha:
        lost.append("the alpha channel")
    return list(dict.fromkeys(filter(None, lost + _select_tags(pixels, tags, kind)[1])))


def encode(pixels: Samples, tags: StillTags, kind: Format) -> bytes:
    """Encode a grey, BGR or BGRA image and its metadata as a file in the format `kind`."""
    kept, _ = _select_tags(pixels, tags, kind)
    if _is_grey_with_alpha(pixels, tags):
        pixels = pixels[..., 2:] if kind.has_alpha else pixels[..., 0]
    elif pixels.ndim == 3 and not kind.has_alpha:
        pixels = pixels[..., :3]
    if kind.name == "TIFF":
        return tiff.encode(_rgb(pixels), kept)
    if pixels.dtype.kind == "f":
        pixels = np.rint(pixels.clip(0, 1) * 65535).astype(np.uint16)
    if pixels.dtype != np.uint8 and kind.is_deep:
        return png.with_tags(cv2.imencode(".png", pixels)[1].tobytes(), kept)
    if pixels.dtype != np.uint8:
        pixels = cv2.convertScaleAbs(pixels, alpha=1 / 257)
    if kind.name == "PNG":
        return png.with_tags(_encode_with_pillow(pixels, "PNG", compress_level=3), kept)
    if kind.name == "WEBP":
        blocks = {"exif": b"".join(kept.exif), "xmp": b"".join(kept.xmp)}
        return _encode_with_pillow(pixels, "WEBP", icc_profile=kept.icc_profile, **blocks)
    resolution = {"dpi": kept.dpi} if kept.dpi else {}
    data = _encode_with_pillow(pixels, kind.name, subsampling="4:4:4", **resolution)
    return jpeg.with_tags(data, kept) if kind.name == "JPEG" else data


def _select_tags(pixels: Samples, tags: StillTags, kind: Format) -> tuple[StillTags, list[str]]:
    """Return the metadata that the format `kind` can store, and labels for what it cannot."""
    kept, lost = StillTags(), StillTags()
    for part in tags.parts:
        if part.format == kind.name:
            kept.parts.append(part)
        else:
            lost.parts.append(part)

    def has_room(key: str, data: bytes, count: int = 0) -> bool:
        if kind.name == "JPEG":
            return len(data) <= jpeg.MAX_METADATA_BYTES[key]
        return kind.has_metadata and not count

    for block in tags.exif:
        if has_room("exif", block, len(kept.exif)):
            kept.exif.append(block)
        elif exif.is_informative(block):
            lost.record_loss("the second EXIF block" if kept.exif else "the EXIF data")
    dangling = _dangling_pointers(tags, kept)
    for packet in tags.xmp:
        with lost.catch_unreadable("XMP data"):
            packet = xmp_properties.remove_properties(packet, dangling)
            if has_room("xmp", packet, len(kept.xmp)):
                kept.xmp.append(packet)
            elif xmp_properties.is_informative(packet):
                lost.record_loss("the second XMP packet" if kept.xmp else XMP_DATA)
    is_grey = (pixels.ndim == 2 or _is_grey_with_alpha(pixels, tags)) and kind.name != "WEBP"
    profile = tags.icc_profile
    if profile[16:20] == (b"GRAY" if is_grey else b"RGB ") and has_room("icc_profile", profile):
        kept.icc_profile = profile
    elif profile:
        lost.record_loss("the colour profile")
    if tags.dpi and max(tags.dpi) <= kind.highest_dpi:
        kept.dpi = tags.dpi
    elif tags.dpi and kind.highest_dpi:
        lost.record_loss("the resolution")
    return kept, [part.label for part in lost.parts]


def _dangling_pointers(tags: StillTags, kept: StillTags) -> str:
    """Return a regular expression for the XMP properties that refer to data that is dropped."""
    patterns = []
    if not kept.joined("trailer"):
        patterns.append(xmp_properties.TRAILER_REFERENCES)
    had_extension, has_extension = (
        any(part.label == EXTENDED_XMP for part in each.parts) for each in (tags, kept)
    )
    if had_extension and not has_extension:
        patterns.append(xmp_properties.EXTENDED_XMP_REFERENCES)
    return "|".join(patterns)


def _is_grey_with_alpha(pixels: Samples, tags: StillTags) -> bool:
    may_be = tags.is_grey and pixels.shape[2:] == (4,) and pixels.dtype == np.uint8
    return may_be and np.array_equal(pixels[..., :2], pixels[..., 1:3])


def _rgb(pixels: Samples) -> Samples:
    if pixels.shape[2:] in ((), (2,)):
        return pixels
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB if pixels.shape[2] == 3 else cv2.COLOR_BGRA2RGBA)


def _encode_with_pillow(pixels: Samples, name: str, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(_rgb(pixels)).save(file, name, quality=_QUALITY, **options)
    return file.getvalue()
