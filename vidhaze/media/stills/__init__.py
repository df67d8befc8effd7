"""This package reads and writes still images and their metadata.

An output's format is chosen by its file extension. Pillow is imported only when an image is read or
written, so a video job never loads it.
"""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.numbering import Numbering
from vidhaze.picture import Samples

if TYPE_CHECKING:
    from vidhaze.media.stills.tags import StillTags


class Format(NamedTuple):
    """A `Format` describes what an image file format can store."""

    name: str
    has_metadata: bool = False
    """This is true if the format can store EXIF, XMP and an ICC colour profile."""
    highest_dpi: int = 0
    """The format can store a resolution up to this many dots per inch. 0 means none at all."""
    has_alpha: bool = False
    is_deep: bool = False
    """This is true if the format can store more than 8 bits per sample."""


_HIGHEST_DPI = 50_000_000  # This is nearly 2**31 dots per metre.
_JPEG = Format("JPEG", has_metadata=True, highest_dpi=65535)
_PNG = Format("PNG", has_metadata=True, highest_dpi=_HIGHEST_DPI, has_alpha=True, is_deep=True)
_FORMATS = {
    **dict.fromkeys((".jpg", ".jpeg", ".jfif"), _JPEG),
    ".png": _PNG,
    **dict.fromkeys((".tif", ".tiff"), _PNG._replace(name="TIFF")),
    ".webp": Format("WEBP", has_metadata=True, has_alpha=True),
    ".bmp": Format("BMP", highest_dpi=_HIGHEST_DPI),
}
SUFFIXES = tuple(_FORMATS)


def has_still_suffix(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def is_still(path: Path) -> bool:
    """Return whether an input path names a single image, not a video or an image sequence.

    An existing image file counts as a single image even if its name looks like frame%04d.png.
    """
    return has_still_suffix(path) and (Numbering.of(path) is None or path.exists())


def numbering_of(name: str) -> Numbering | None:
    """Parse an image sequence pattern such as frame%04d.png, or return None for any other name."""
    return Numbering.of(Path(name)) if has_still_suffix(Path(name)) else None


def read_still(path: Path) -> Samples:
    """Read an image as a grey, BGR or BGRA array at the file's bit depth, rotated for display."""
    from vidhaze.media.stills.reader import load_still

    return load_still(path).pixels


def read_frame(path: Path) -> tuple[Samples, list[str]]:
    """Read an image of a sequence, and return its pixels and labels for what a video would drop.

    The labels name such things as the alpha channel and the EXIF data, for the "Dropped" warning.
    """
    from vidhaze.media.stills.reader import load_still
    from vidhaze.media.stills.writer import losses

    still = load_still(path)
    return still.pixels, losses(still.pixels, still.tags, Format("video", is_deep=True))


def format_for(target: Path) -> Format:
    """Return the image format that a path's extension selects, or raise UsageError."""
    if kind := _FORMATS.get(target.suffix.lower()):
        return kind
    raise UsageError(f"{target} has no image extension. Use one of {', '.join(SUFFIXES)}.")


def encode_still(image: Samples, target: Path, tags: "StillTags | None" = None) -> bytes:
    """Encode an image in the format of `target`'s extension, and return the file's bytes.

    The bit depth, alpha channel and metadata are kept as far as the format allows.
    """
    from vidhaze.media.stills.tags import StillTags
    from vidhaze.media.stills.writer import encode

    kind = format_for(target)
    try:
        return encode(image, tags or StillTags(), kind)
    except (OSError, ValueError) as error:
        raise VidhazeError(
            f"the image cannot be stored in the format of {target} ({error}). Try .png."
        ) from error
