"""Still pictures, by the names of their files."""

from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.numbering import Numbering
from vidhaze.media.stills import writer
from vidhaze.media.stills.reader import load_still
from vidhaze.media.stills.tags import StillTags
from vidhaze.picture import Samples

SUFFIXES = tuple(writer.FORMATS)


def is_still(path: Path) -> bool:
    """Whether an input is one picture. A file that exists is, whatever its name looks like."""
    return path.suffix.lower() in SUFFIXES and (Numbering.of(path) is None or path.exists())


def read_still(path: Path) -> Samples:
    """Grey, BGR or BGRA, at the file's own depth, and upright."""
    return load_still(path).pixels


def format_for(target: Path) -> writer.Format:
    if kind := writer.FORMATS.get(target.suffix.lower()):
        return kind
    raise UsageError(f"{target} is no name for a still. End it in {', '.join(SUFFIXES)}.")


def encode_still(image: Samples, target: Path, tags: StillTags | None = None) -> bytes:
    """The bytes of the format that `target` names, with as much depth and alpha as it holds."""
    kind = format_for(target)
    try:
        return writer.encode(image, tags or StillTags(), kind)
    except (OSError, ValueError) as error:
        raise VidhazeError(
            f"the picture does not fit the format of {target} ({error}). Try .png."
        ) from error
