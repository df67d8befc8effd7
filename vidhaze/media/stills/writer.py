"""Encoding a still, with as much of its depth, alpha and metadata as the format holds.

The encoders never parse the metadata, so nothing in it can make them fail.
"""

import io
from typing import Any

import cv2
import numpy as np
from PIL import Image

from vidhaze.media.stills import Format, exif, jpeg, png, tiff, xmp_properties
from vidhaze.media.stills.tags import EXTENDED_XMP, StillTags
from vidhaze.media.tags import XMP_DATA
from vidhaze.picture import Samples

_QUALITY = 95


def losses(pixels: Samples, tags: StillTags, kind: Format) -> list[str]:
    """Name everything that an output in this format will lack."""
    lost = []
    if pixels.dtype != np.uint8 and not kind.is_deep:
        lost.append(f"the depth of {8 * pixels.itemsize} bits")
    if pixels.shape[2:] == (4,) and not kind.has_alpha:
        lost.append("the alpha channel")
    return list(dict.fromkeys(filter(None, lost + _fitted(pixels, tags, kind)[1])))


def encode(pixels: Samples, tags: StillTags, kind: Format) -> bytes:
    """Return the bytes of a file in this format."""
    held, _ = _fitted(pixels, tags, kind)
    if _is_grey_with_alpha(pixels, tags):
        pixels = pixels[..., 2:] if kind.has_alpha else pixels[..., 0]
    elif pixels.ndim == 3 and not kind.has_alpha:
        pixels = pixels[..., :3]
    if kind.name == "TIFF":
        return tiff.encode(_rgb(pixels), held)
    if pixels.dtype.kind == "f":
        pixels = np.rint(pixels.clip(0, 1) * 65535).astype(np.uint16)
    if pixels.dtype != np.uint8 and kind.is_deep:
        return png.with_tags(cv2.imencode(".png", pixels)[1].tobytes(), held)
    if pixels.dtype != np.uint8:
        pixels = cv2.convertScaleAbs(pixels, alpha=1 / 257)
    if kind.name == "PNG":
        return png.with_tags(_with_pillow(pixels, "PNG", compress_level=3), held)
    if kind.name == "WEBP":
        blocks = {"exif": b"".join(held.exif), "xmp": b"".join(held.xmp)}
        return _with_pillow(pixels, "WEBP", icc_profile=held.icc_profile, **blocks)
    resolution = {"dpi": held.dpi} if held.dpi else {}
    data = _with_pillow(pixels, kind.name, subsampling="4:4:4", **resolution)
    return jpeg.with_tags(data, held) if kind.name == "JPEG" else data


def _fitted(pixels: Samples, tags: StillTags, kind: Format) -> tuple[StillTags, list[str]]:
    """Return the tags that the format can hold, and the names of the others."""
    held, lost = StillTags(), StillTags()
    for part in tags.parts:
        (held if part.format == kind.name else lost).parts.append(part)

    def has_room(key: str, data: bytes, count: int = 0) -> bool:
        if kind.name == "JPEG":
            return len(data) <= jpeg.LARGEST[key]
        return kind.has_metadata and not count

    for block in tags.exif:
        if has_room("exif", block, len(held.exif)):
            held.exif.append(block)
        elif exif.is_informative(block):
            lost.lose("the second EXIF block" if held.exif else "the EXIF data")
    dangling = _dangling_pointers(tags, held)
    for packet in tags.xmp:
        with lost.reading("XMP data"):
            packet = xmp_properties.without(packet, dangling)
            if has_room("xmp", packet, len(held.xmp)):
                held.xmp.append(packet)
            elif xmp_properties.is_informative(packet):
                lost.lose("the second XMP packet" if held.xmp else XMP_DATA)
    is_grey = (pixels.ndim == 2 or _is_grey_with_alpha(pixels, tags)) and kind.name != "WEBP"
    profile = tags.icc_profile
    if profile[16:20] == (b"GRAY" if is_grey else b"RGB ") and has_room("icc_profile", profile):
        held.icc_profile = profile
    elif profile:
        lost.lose("the colour profile")
    if tags.dpi and max(tags.dpi) <= kind.highest_dpi:
        held.dpi = tags.dpi
    elif tags.dpi and kind.highest_dpi:
        lost.lose("the resolution")
    return held, [part.label for part in lost.parts]


def _dangling_pointers(tags: StillTags, held: StillTags) -> str:
    """Return a pattern for the XMP properties that point at parts which are not written."""
    patterns = []
    if not held.joined("trailer"):
        patterns.append(xmp_properties.INTO_THE_TRAILER)
    had_extension, has_extension = (
        any(part.label == EXTENDED_XMP for part in each.parts) for each in (tags, held)
    )
    if had_extension and not has_extension:
        patterns.append(xmp_properties.INTO_THE_EXTENSION)
    return "|".join(patterns)


def _is_grey_with_alpha(pixels: Samples, tags: StillTags) -> bool:
    may_be = tags.is_grey and pixels.shape[2:] == (4,) and pixels.dtype == np.uint8
    return may_be and np.array_equal(pixels[..., :2], pixels[..., 1:3])


def _rgb(pixels: Samples) -> Samples:
    if pixels.shape[2:] in ((), (2,)):
        return pixels
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB if pixels.shape[2] == 3 else cv2.COLOR_BGRA2RGBA)


def _with_pillow(pixels: Samples, name: str, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(_rgb(pixels)).save(file, name, quality=_QUALITY, **options)
    return file.getvalue()
