"""Decode an image whose metadata has been removed, using Pillow, or OpenCV above 8 bits."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageFile, TiffImagePlugin
from PIL.ExifTags import Base

from vidhaze.errors import VidhazeError
from vidhaze.media import size_limits
from vidhaze.media.stills import jpeg, png
from vidhaze.media.stills.ifd import SHORT, SIGNATURES, Directory, Field, Structure, serialize
from vidhaze.media.stills.tags import OTHER_IMAGES, StillTags
from vidhaze.picture import Samples

Plugin = Callable[[io.BytesIO], ImageFile.ImageFile]

_GREY_MODES = ("1", "L", "LA", "I", "F")
_BIG_ENDIAN_BIGTIFF = b"MM\0+"
"""Pillow mistakes a file with this signature for a corrupt ordinary TIFF, and warns."""
_WHITE_IS_ZERO, _RGB, _SEPARATE_PLANES = 0, 2, 2
"""The first two are values of TIFF's PhotometricInterpretation field.

`_SEPARATE_PLANES` is a value of its PlanarConfiguration field.
"""


class Decoded(NamedTuple):
    """A `Decoded` holds the pixels of an image, and says whether any rows are missing."""

    pixels: Samples
    """These are grey, BGR or BGRA samples at the file's bit depth, in their stored orientation."""
    missing_rows: int | None = None
    """This many rows at the bottom could not be decoded. None means that decoding succeeded."""


def decode(path: Path, data: bytes, plugin: Plugin, tags: StillTags) -> Decoded:
    """Decode the first image in `data` with the Pillow class `plugin`, or with OpenCV.

    Anything that decoding drops, such as further pages or CMYK, is recorded in `tags`. Pillow
    decodes a truncated image as far as it can. `path` is used only in error messages.
    """
    is_tiff = data.startswith(SIGNATURES)
    if is_tiff and (_tiff_bits(Structure(data).root) > 8 or data.startswith(_BIG_ENDIAN_BIGTIFF)):
        return Decoded(_decode_tiff_with_opencv(path, data, tags))
    try:
        image = plugin(io.BytesIO(data))
    except SyntaxError:
        if not is_tiff:
            raise
        return Decoded(_decode_tiff_with_opencv(path, data, tags))  # OpenCV reads more layouts.
    size_limits.STILL.check(path, *image.size)
    if image.format == "PNG" and png.is_deep(data):
        return Decoded(_decode_with_opencv(data))
    tags.is_grey = image.mode == "LA"
    if getattr(image, "is_animated", False):
        tags.record_loss(OTHER_IMAGES)
    if image.mode == "CMYK":
        tags.icc_profile = b""
        tags.record_loss("the CMYK colours (it is now RGB)")
    if _load(image):
        return Decoded(_as_array(image))
    if image.format == "JPEG":
        # libjpeg holds back the rows that it has decoded until it reads an end marker.
        _load(image := plugin(io.BytesIO(data + jpeg.END)))
    pixels = _as_array(image)
    # The decoder fills the rows that it could not read with one colour.
    is_filled = (pixels == pixels[-1, -1]).reshape(len(pixels), -1).all(axis=1)
    if is_filled.all():
        raise ValueError("no row could be decoded")
    return Decoded(pixels, int(is_filled[::-1].argmin()))


def _load(image: ImageFile.ImageFile) -> bool:
    """Decode as much of an image as possible, and return whether all of it was decoded."""
    if isinstance(image, TiffImagePlugin.TiffImageFile):
        # When this plugin allocates the pixels itself, it warns of sizes that our limit allows.
        image.im = Image.new(image.mode, image.size).im
    try:
        image.load()
    except OSError:
        image.tile = []  # With nothing left to decode, the image keeps the rows that it has.
        return False
    return True


def _as_array(image: Image.Image) -> Samples:
    if image.has_transparency_data:
        return cv2.cvtColor(np.asarray(image.convert("RGBA")), cv2.COLOR_RGBA2BGRA)
    if image.mode in _GREY_MODES:
        return np.array(image.convert("L"))
    colour = image if image.mode == "RGB" else image.convert("RGB")
    return cv2.cvtColor(np.asarray(colour), cv2.COLOR_RGB2BGR)


def _decode_with_opencv(data: bytes) -> Samples:
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("OpenCV cannot decode it")
    return pixels


def _tiff_bits(root: Directory) -> int:
    bits = root.fields.get(Base.BitsPerSample)
    return int(max(bits.numbers(64))) if bits else 1


def _decode_tiff_with_opencv(path: Path, data: bytes, tags: StillTags) -> Samples:
    """Decode a TIFF file that Pillow cannot, such as one with more than 8 bits per sample.

    Above 8 bits, OpenCV returns the samples as stored and ignores the fields that describe them.
    This function therefore inverts white-is-zero images, and rejects separate colour planes.
    """
    structure = Structure(data)
    root = structure.root
    width, height = int(root.number(Base.ImageWidth)), int(root.number(Base.ImageLength))
    size_limits.STILL.check(path, width, height)
    channels = root.number(Base.SamplesPerPixel, 1)
    photometric = root.number(Base.PhotometricInterpretation, 1)
    if (photometric, channels) == (_RGB, 4) and Base.ExtraSamples not in root.fields:
        # OpenCV leaves this field out of its own files, and logs a warning when it reads them.
        root.fields[Base.ExtraSamples] = Field.of(SHORT, [0])
        data = serialize(root, structure.order, data[8:])
    pixels = _decode_with_opencv(data)
    if pixels.dtype.kind == "f":
        pixels = pixels.astype(np.float32, copy=False)
    elif pixels.dtype not in (np.uint8, np.uint16):
        raise VidhazeError(f"{path} holds {pixels.dtype}. Export it with 8 or 16 unsigned bits.")
    if pixels.dtype != np.uint8:
        if channels > 1 and root.number(Base.PlanarConfiguration) == _SEPARATE_PLANES:
            raise VidhazeError(
                f"{path} stores its colours in separate planes. Export it interleaved, or as PNG."
            )
        if photometric == _WHITE_IS_ZERO:
            pixels = 1 - pixels if pixels.dtype.kind == "f" else ~pixels
    if 8 * pixels.itemsize < (bits := _tiff_bits(root)):
        tags.record_loss(f"the depth of {bits} bits")
    if channels == 2 and pixels.ndim == 2:
        tags.record_loss("the alpha channel")
    return pixels
