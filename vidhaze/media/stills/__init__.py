"""Still pictures, by the names of their files.

Pillow is loaded only once one is read or written, which a video job never does.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.numbering import Numbering
from vidhaze.media.stills.formats import FORMATS, Format
from vidhaze.picture import Samples

if TYPE_CHECKING:
    from vidhaze.media.stills.tags import StillTags

SUFFIXES = tuple(FORMATS)


def is_still(path: Path) -> bool:
    """Whether an input is one picture. A file that exists is, whatever its name looks like."""
    return path.suffix.lower() in SUFFIXES and (Numbering.of(path) is None or path.exists())


def numbering_of(name: str) -> Numbering | None:
    """For a name that stands for many stills."""
    return Numbering.of(Path(name)) if Path(name).suffix.lower() in SUFFIXES else None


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
    if kind := FORMATS.get(target.suffix.lower()):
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
