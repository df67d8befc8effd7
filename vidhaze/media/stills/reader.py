"""Reading a still: with Pillow, or with OpenCV where it has more than 8 bits."""

import contextlib
import logging
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image, ImageFile, UnidentifiedImageError

from vidhaze.errors import VidhazeError
from vidhaze.media import size_limits
from vidhaze.media.file_checks import check_readable
from vidhaze.media.pixels.orientation import Orientation
from vidhaze.media.stills.deep import deep_pixels, deep_tiff, tiff_bits
from vidhaze.media.stills.inventory import OTHER_PICTURES, parts_of
from vidhaze.media.stills.tags import StillTags, exif_block, fields_left_out, tags_of
from vidhaze.picture import Samples

_log = logging.getLogger(__name__)

_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "BMP", "GIF")
"""Tried whatever the name says. Pillow knows more, some of which start other programs."""
_ORIENTATIONS = {
    2: Orientation(flip_x=True),
    3: Orientation(flip_x=True, flip_y=True),
    4: Orientation(flip_y=True),
    5: Orientation(swap_axes=True),
    6: Orientation(swap_axes=True, flip_x=True),
    7: Orientation(swap_axes=True, flip_x=True, flip_y=True),
    8: Orientation(swap_axes=True, flip_y=True),
}
"""By EXIF orientation."""
_GREY_MODES = ("1", "L", "LA", "I", "F")
_PNG_DEPTH_BYTE = 24


@dataclass(frozen=True)
class Still:
    pixels: Samples
    """Grey, BGR or BGRA, at the file's own depth, and upright."""
    tags: StillTags = field(default_factory=StillTags)
    left_behind: tuple[str, ...] = ()


def load_still(path: Path) -> Still:
    check_readable(path)
    try:
        # Pillow warns of odd metadata, and of sizes that the limit here allows.
        with warnings.catch_warnings(action="ignore"):
            return _load(path)
    except Image.DecompressionBombError:
        raise size_limits.STILL.error(path) from None
    except (OSError, ValueError, TypeError, SyntaxError, struct.error, cv2.error) as error:
        raise VidhazeError(
            f"{path} is not a picture that can be read. Check that it opens."
        ) from error


def _load(path: Path) -> Still:
    try:
        image = Image.open(path, formats=_FORMATS)
    except UnidentifiedImageError:
        return _rare_tiff(path)
    with image:
        size_limits.STILL.check(path, *image.size)
        pages = getattr(image, "n_frames", 1)
        if image.format == "TIFF" and tiff_bits(image.getexif()) > 8:
            pixels, lost = deep_tiff(path, image.getexif())
        else:
            is_deep = image.format == "PNG" and _png_bits(path) > 8
            pixels, lost = deep_pixels(path) if is_deep else _pixels(image, path), []
        tags = replace(tags_of(image), parts=parts_of(path.read_bytes(), image.format or ""))
        if image.format == "TIFF":  # which both libraries turn as they read it
            lost += fields_left_out(image.getexif())
        else:
            orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
            pixels = _ORIENTATIONS.get(orientation, Orientation()).apply(pixels)
        lost += [OTHER_PICTURES] * (pages > 1)
        if image.mode == "CMYK":
            tags, lost = replace(tags, icc_profile=b""), [*lost, "the CMYK colours (it is now RGB)"]
        return Still(pixels, tags, tuple(lost))


def _png_bits(path: Path) -> int:
    with path.open("rb") as file:
        return file.read(_PNG_DEPTH_BYTE + 1)[-1]


def _pixels(image: Image.Image, path: Path) -> Samples:
    try:
        image.load()
    except OSError:
        with _forgiving(), Image.open(path, formats=_FORMATS) as again:
            again.load()
            pixels = _as_array(again)
            # What could not be read is filled with one colour.
            filled = (pixels == pixels[-1, -1]).reshape(len(pixels), -1).all(axis=1)
            if filled.all():
                raise
            missing = int(filled[::-1].argmin())
            _log.warning(
                "%s is damaged or incomplete (%d of %d rows are missing). The rest is kept.",
                *(path, missing, len(pixels)),
            )
            with contextlib.suppress(OSError):
                image.load()  # so that reading its tags does not fail in the same way
            return pixels
    return _as_array(image)


@contextlib.contextmanager
def _forgiving() -> Iterator[None]:
    before, ImageFile.LOAD_TRUNCATED_IMAGES = ImageFile.LOAD_TRUNCATED_IMAGES, True
    try:
        yield
    finally:
        ImageFile.LOAD_TRUNCATED_IMAGES = before


def _as_array(image: Image.Image) -> Samples:
    if image.has_transparency_data:
        return cv2.cvtColor(np.asarray(image.convert("RGBA")), cv2.COLOR_RGBA2BGRA)
    if image.mode in _GREY_MODES:
        return np.array(image.convert("L"))
    colour = image if image.mode == "RGB" else image.convert("RGB")
    return cv2.cvtColor(np.asarray(colour), cv2.COLOR_RGB2BGR)


def _rare_tiff(path: Path) -> Still:
    """One that Pillow cannot open, as in floating-point colour."""
    fields = Image.Exif()
    with path.open("rb") as file:
        fields.load_from_fp(file)
        size_limits.STILL.check(
            path, fields.get(ExifTags.Base.ImageWidth, 0), fields.get(ExifTags.Base.ImageLength, 0)
        )
        profile = fields.get(ExifTags.Base.InterColorProfile, b"")
        tags = StillTags(
            exif=exif_block(fields),
            xmp=bytes(fields.get(ExifTags.Base.XMLPacket, b"")),
            icc_profile=profile,
            parts=parts_of(path.read_bytes(), "TIFF"),
        )
        pixels, lost = deep_tiff(path, fields)
        lost += fields_left_out(fields)
    return Still(pixels, tags, tuple(lost))
