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
    has_metadata: bool = False
    """Whether it holds EXIF, XMP and a colour profile."""
    highest_dpi: int = 0
    has_alpha: bool = False
    is_deep: bool = False


_HIGHEST_DPI = 50_000_000  # This many per inch are nearly 2**31 per metre.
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
    """Whether an input is one picture. A file that exists is, whatever its name looks like."""
    return has_still_suffix(path) and (Numbering.of(path) is None or path.exists())


def numbering_of(name: str) -> Numbering | None:
    """For a name that stands for many stills."""
    return Numbering.of(Path(name)) if has_still_suffix(Path(name)) else None


def read_still(path: Path) -> Samples:
    """Grey, BGR or BGRA, at the file's own depth, and upright."""
    from vidhaze.media.stills.reader import load_still

    return load_still(path).pixels


def read_frame(path: Path) -> tuple[Samples, list[str]]:
    """Return a still's pixels, and the names of what it loses as a frame of a video."""
    from vidhaze.media.stills.reader import load_still
    from vidhaze.media.stills.writer import losses

    still = load_still(path)
    return still.pixels, losses(still.pixels, still.tags, Format("video", is_deep=True))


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
