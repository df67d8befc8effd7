"""This package reads and writes still images and their metadata.

An output's format is chosen by its file extension. Pillow is imported only when an image is read or
written, so a video job never loads it.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from vidhaze.errors import VidhazeError
from vidhaze.media.stills.formats import Format, format_for
from vidhaze.picture import Samples

if TYPE_CHECKING:
    from vidhaze.media.stills.tags import StillTags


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
