"""Check the `pixel_format` setting against a job's outputs, before any output is opened."""

from collections.abc import Iterable
from pathlib import Path

from vidhaze.media.stills.formats import has_still_suffix
from vidhaze.outputs.encoding import pixel_formats
from vidhaze.outputs.encoding.containers import MP4
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.outputs.file.create import check_video_format
from vidhaze.settings.footage import Footage


def is_image_name(name: str) -> bool:
    """Return whether an output name is an image, an image sequence or a .npy map, not a video."""
    return has_still_suffix(Path(name)) or Path(name).suffix.lower() == ".npy"


def check_pixel_format(settings: Footage, files: Iterable[str], *, has_live_encoder: bool) -> None:
    """Raise UsageError if the forced pixel format is unknown, or an output does not support it.

    `files` are the names of the output files. `has_live_encoder` is True if a recording or a stream
    is encoded too.
    """
    if not (name := settings.forced_format):
        return
    for file in files:
        if not is_image_name(file):
            check_video_format(file, settings, name)
    encoder = find_encoder(settings.codec or MP4.video_codec)
    # An unknown name is rejected even if nothing is encoded.
    if has_live_encoder or not pixel_formats.canonical_name(name):
        pixel_formats.forced_for(encoder, name)
