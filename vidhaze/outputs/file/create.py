"""Open the right writer for an output name: a video file, an image sequence, or `-` for stdout."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from vidhaze.media.file_checks import PIPE
from vidhaze.media.processed import Result
from vidhaze.media.source import SourceInfo
from vidhaze.media.stills.formats import sequence_pattern_of
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.pixel_formats import forced_for
from vidhaze.outputs.encoding.video_encoder import encoder_for
from vidhaze.outputs.file.image_sequence import create_sequence
from vidhaze.outputs.file.video_file import create_file
from vidhaze.outputs.file.y4m import create_y4m, y4m_format
from vidhaze.settings.footage import Footage


class VideoWriter(Protocol):
    """A `VideoWriter` writes frames, audio and side packets to a file, image sequence or pipe."""

    def write(self, item: Result) -> None: ...


def check_video_name(name: str) -> None:
    """Raise `UsageError` if `create_video` would reject the extension of this output name.

    This lets a job fail at once, because the output is created only when the first frame arrives.
    """
    if not (sequence_pattern_of(name) or _is_y4m(name)):
        container_for(Path(name))


def check_video_format(name: str, settings: Footage, forced: str) -> None:
    """Raise `UsageError` if the named video file or pipe cannot use the pixel format `forced`."""
    if _is_y4m(name):
        y4m_format(forced)
    else:
        forced_for(encoder_for(container_for(Path(name)), settings), forced)


def create_video(
    name: str, info: SourceInfo, settings: Footage, *, overwrite: bool
) -> AbstractContextManager[VideoWriter]:
    """Return a context manager that yields the writer for a video file, image sequence or Y4M.

    The name selects the format, and `-` means Y4M on standard output. The output is finalized when
    the `with` block exits without an exception.
    """
    if numbering := sequence_pattern_of(name):
        return create_sequence(name, numbering, info, overwrite=overwrite)
    if _is_y4m(name):
        path = None if name == PIPE else Path(name)
        return create_y4m(path, info, settings.forced_format, overwrite=overwrite)
    return create_file(Path(name), info, settings, overwrite=overwrite)


def _is_y4m(name: str) -> bool:
    return name == PIPE or Path(name).suffix.lower() == ".y4m"
