"""Open a video by the name that the user gave: a file, an image sequence, or `-` for stdin."""

import contextlib
from contextlib import AbstractContextManager
from pathlib import Path

from vidhaze.media.file_checks import PIPE, input_files
from vidhaze.media.source import Source
from vidhaze.media.stills.formats import sequence_pattern_of
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.image_sequence import SequenceSource
from vidhaze.sources.file.source import open_file


def open_video(name: str, settings: JobSettings) -> AbstractContextManager[Source]:
    """Open a video file, an image sequence or `-` (standard input) as a `Source`.

    The source is trimmed to the settings `start` and `duration`. Unless the `view` setting is
    `result`, a video's rotation metadata is applied to its pixels.
    """
    if sequence_pattern_of(name) and not Path(name).exists():
        return contextlib.nullcontext(SequenceSource(name, input_files(name), settings))
    path = None if name == PIPE else Path(name)
    return open_file(path, settings, applies_rotation=settings.view != "result")
