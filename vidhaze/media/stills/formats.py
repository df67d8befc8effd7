"""List the supported image formats, and recognize images and image sequences by their names."""

from pathlib import Path
from typing import NamedTuple

from vidhaze.errors import UsageError
from vidhaze.media.numbering import SequencePattern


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
    return has_still_suffix(path) and (SequencePattern.of(path) is None or path.exists())


def sequence_pattern_of(name: str) -> SequencePattern | None:
    """Parse an image sequence pattern such as frame%04d.png, or return None for any other name."""
    return SequencePattern.of(Path(name)) if has_still_suffix(Path(name)) else None


def format_for(target: Path) -> Format:
    """Return the image format that a path's extension selects, or raise UsageError."""
    if kind := _FORMATS.get(target.suffix.lower()):
        return kind
    raise UsageError(f"{target} has no image extension. Use one of {', '.join(SUFFIXES)}.")
