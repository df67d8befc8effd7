"""Still pictures: their formats, by the names of their files.

Pillow is loaded only once one is read or written, which a video job never does.
"""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.numbering import Numbering
from vidhaze.picture import Samples

if TYPE_CHECKING:
    from vidhaze.media.stills.tags import StillTags


class Format(NamedTuple):
    name: str
    tags: tuple[str, ...] = ()
    """The fields of `StillTags` that it holds."""
    has_alpha: bool = False
    is_deep: bool = False


_COMMON = ("exif", "xmp", "icc_profile")
_JPEG = Format("JPEG", (*_COMMON, "dpi", "comment", "iptc"))
_TIFF = Format("TIFF", (*_COMMON, "dpi"), has_alpha=True, is_deep=True)
_FORMATS = {
    **dict.fromkeys((".jpg", ".jpeg", ".jfif"), _JPEG),
    ".png": Format("PNG", (*_COMMON, "dpi", "text"), has_alpha=True, is_deep=True),
    **dict.fromkeys((".tif", ".tiff"), _TIFF),
    ".webp": Format("WEBP", _COMMON, has_alpha=True),
    ".bmp": Format("BMP", ("dpi",)),
}
SUFFIXES = tuple(_FORMATS)


def has_still_suffix(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def is_still(path: Path) -> bool:
    """Whether an input is one picture. A file that exists is, whatever its name looks like."""
    return has_still_suffix(path) and (Numbering.of(path) is None or path.exists())


def numbering_of(name: str) -> Numbering | None:
    """For a name that stands for many stills."""
    return Numbering.of(Path(name)) if has_still_suffix(Path(name)) else None


def read_still(path: Path) -> Samples:
    """Grey, BGR or BGRA, at the file's own depth, and upright."""
    from vidhaze.media.stills.reader import load_still

    return load_still(path).pixels


def beyond_the_pixels(path: Path) -> list[str]:
    """What a picture loses as a frame of a video."""
    from vidhaze.media.stills.reader import load_still
    from vidhaze.media.stills.writer import losses

    still = load_still(path)
    return [*still.left_behind, *losses(still.pixels, still.tags, Format("", is_deep=True))]


def format_for(target: Path) -> Format:
    if kind := _FORMATS.get(target.suffix.lower()):
        return kind
    raise UsageError(f"{target} is no name for a still. End it in {', '.join(SUFFIXES)}.")


def encode_still(image: Samples, target: Path, tags: "StillTags | None" = None) -> bytes:
    """The bytes of the format that `target` names, with as much depth and alpha as it holds."""
    from vidhaze.media.stills.tags import StillTags
    from vidhaze.media.stills.writer import encode

    kind = format_for(target)
    try:
        return encode(image, tags or StillTags(), kind)
    except (OSError, ValueError) as error:
        raise VidhazeError(
            f"the picture does not fit the format of {target} ({error}). Try .png."
        ) from error
