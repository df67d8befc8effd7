"""Opening a video by the name that a user gives: a file, numbered pictures, or `-` for stdin."""

import contextlib
from contextlib import AbstractContextManager
from pathlib import Path

from vidhaze.media.file_checks import PIPE, input_files
from vidhaze.media.source import Source
from vidhaze.media.stills import numbering_of
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.image_sequence import SequenceSource
from vidhaze.sources.file.source import open_file


def open_video(name: str, settings: JobSettings) -> AbstractContextManager[Source]:
    """The part that `start` and `duration` choose. For any view but `result` it is upright."""
    if numbering_of(name) and not Path(name).exists():
        return contextlib.nullcontext(SequenceSource(name, input_files(name), settings))
    path = None if name == PIPE else Path(name)
    return open_file(path, settings, turn_upright=settings.view != "result")
