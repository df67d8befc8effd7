"""Read a still image and its metadata.

The file is first split into its metadata and the image data. The decoders see only the image data,
so an error in the metadata cannot make them fail, warn or change the pixels.
"""

import logging
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import cv2
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile
from PIL.TiffImagePlugin import TiffImageFile
from PIL.WebPImagePlugin import WebPImageFile

from vidhaze.errors import VidhazeError
from vidhaze.media import size_limits
from vidhaze.media.pixels.orientation import Orientation
from vidhaze.media.readable import check_readable
from vidhaze.media.stills import bmp, ifd, jpeg, metadata, png, tiff, webp
from vidhaze.media.stills.decoding import Plugin, decode
from vidhaze.media.stills.placement import Placement, size_of
from vidhaze.media.stills.tags import StillTags
from vidhaze.picture import Samples

_log = logging.getLogger(__name__)

_READERS: dict[bytes, tuple[Callable[[bytes, StillTags], bytes], Plugin]] = {
    jpeg.START: (jpeg.split, JpegImageFile),
    png.SIGNATURE: (png.split, PngImageFile),
    **dict.fromkeys(ifd.SIGNATURES, (tiff.split, TiffImageFile)),
    b"RIFF": (webp.split, WebPImageFile),
    b"BM": (bmp.split, BmpImageFile),
    b"GIF8": (lambda data, _: data, GifImageFile),
}
"""This maps a file signature to the format's metadata splitter and its Pillow decoder.

An input's format is recognized by its first bytes, whatever its extension.
"""
_DECODING_ERRORS = (
    *(OSError, EOFError, ValueError, TypeError, LookupError, OverflowError, SyntaxError),
    *(struct.error, cv2.error, UserWarning),  # A program may have turned warnings into errors.
)
_ORIENTATIONS: dict[int | None, Orientation] = {
    2: Orientation(flip_x=True),
    3: Orientation(flip_x=True, flip_y=True),
    4: Orientation(flip_y=True),
    5: Orientation(swap_axes=True),
    6: Orientation(swap_axes=True, flip_x=True),
    7: Orientation(swap_axes=True, flip_x=True, flip_y=True),
    8: Orientation(swap_axes=True, flip_y=True),
}
"""This maps each EXIF orientation value to the transform that displays the image correctly."""


@dataclass(frozen=True)
class Still:
    """A `Still` holds the pixels and the metadata of a still image."""

    pixels: Samples
    """These are grey, BGR or BGRA samples at the file's bit depth, rotated for display."""
    tags: StillTags = field(default_factory=StillTags)


def load_still(path: Path) -> Still:
    """Read an image, and apply its orientation tag to the pixels and the metadata's positions.

    A partly decodable image is returned with a warning. An unreadable one raises VidhazeError.
    """
    check_readable(path)
    tags = StillTags()
    try:
        stripped, plugin = _split(path, tags)
        stored, missing_rows = decode(path, stripped, plugin, tags)
    except Image.DecompressionBombError:
        raise size_limits.STILL.error(path) from None
    except _DECODING_ERRORS as error:
        raise VidhazeError(
            f"{path} is not a readable image. Check that another program can open it."
        ) from error
    if missing_rows is not None:
        _log.warning(
            "%s is damaged or incomplete (%d of %d rows are missing). The rest is kept.",
            path,
            missing_rows,
            len(stored),
        )
    metadata.sanitize(tags)
    orientation = _ORIENTATIONS.get(tags.orientation, Orientation())
    pixels = orientation.apply(stored)
    placement = Placement(size_of(stored), orientation, size_of(pixels), size_of(pixels))
    return Still(pixels, metadata.transform_tags(tags, placement))


def _split(path: Path, tags: StillTags) -> tuple[bytes, Plugin]:
    with path.open("rb") as file:
        start = file.read(len(png.SIGNATURE))
    for signature, (split, plugin) in _READERS.items():
        if start.startswith(signature):
            return split(path.read_bytes(), tags), plugin
    raise ValueError("the format is unknown")
