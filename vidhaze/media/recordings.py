"""Recordings by the names that users give: files, numbered pictures, and `-` for a pipe."""

import contextlib
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.files import check_readable, check_targets
from vidhaze.media.numbering import Numbering
from vidhaze.media.output import Result
from vidhaze.media.reading.file_source import open_file
from vidhaze.media.reading.sequence_source import SequenceSource
from vidhaze.media.source import Source, SourceInfo
from vidhaze.media.stills import SUFFIXES, is_still
from vidhaze.media.writing.containers import container_for
from vidhaze.media.writing.file_output import create_file
from vidhaze.media.writing.sequence_output import create_sequence
from vidhaze.media.writing.y4m import ReaderGone, create_y4m
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.footage import Footage

__all__ = [
    "ReaderGone",
    "Recording",
    "check_names",
    "check_video_name",
    "create_recording",
    "open_recording",
]

_PIPE = "-"


class Recording(Protocol):
    def write(self, item: Result) -> None: ...


def check_names(source: str | None, targets: Sequence[str], *, overwrite: bool) -> None:
    """Refuse, before any work, names that cannot work or would cost a file.

    `source` is None if it is no recording, as with a camera.
    """
    inputs = [] if source is None else _input_files(source)
    if targets.count(_PIPE) > 1:
        raise UsageError("- is named as an output twice. There is only one standard output.")
    if _PIPE in targets and sys.stdout.isatty():
        raise UsageError("-o - writes raw video. Pipe it into a program, as in `| ffplay -`.")
    one_picture = source is not None and is_still(Path(source))
    paths: list[Path] = []
    for name in targets:
        if not one_picture and (numbering := _numbering(name)):
            paths += numbering.existing() or [numbering.path(1)]
        elif name != _PIPE:
            paths.append(Path(name))
    check_targets(paths, inputs, overwrite=overwrite)


def check_video_name(name: str) -> None:
    """Refuse now an ending that `create_recording` would, which may be long in coming."""
    if not (_numbering(name) or _is_y4m(name)):
        container_for(Path(name))


def open_recording(name: str, settings: JobSettings) -> AbstractContextManager[Source]:
    """The part that `start` and `duration` choose. For any view but `result` it is upright."""
    if _numbering(name) and not Path(name).exists():
        return contextlib.nullcontext(SequenceSource(name, _input_files(name), settings))
    path = None if name == _PIPE else Path(name)
    return open_file(path, settings, turn_upright=settings.view != "result")


def create_recording(
    name: str, info: SourceInfo, settings: Footage, *, overwrite: bool
) -> AbstractContextManager[Recording]:
    """An output that is finished when the block ends well."""
    if numbering := _numbering(name):
        return create_sequence(name, numbering, info, overwrite=overwrite)
    if _is_y4m(name):
        return create_y4m(None if name == _PIPE else Path(name), info, overwrite=overwrite)
    return create_file(Path(name), info, settings, overwrite=overwrite)


def _is_y4m(name: str) -> bool:
    return name == _PIPE or Path(name).suffix.lower() == ".y4m"


def _numbering(name: str) -> Numbering | None:
    return Numbering.of(Path(name)) if Path(name).suffix.lower() in SUFFIXES else None


def _input_files(name: str) -> list[Path]:
    if name == _PIPE:
        if sys.stdin.isatty():
            raise UsageError("- reads video from a pipe, but nothing is piped in. Name a file.")
        return [Path("/dev/stdin")]  # it may be redirected from the very file that is the output
    if (numbering := _numbering(name)) and not Path(name).exists():
        if paths := numbering.existing():
            return paths
        raise VidhazeError(
            f"no picture is named like {name}, as {numbering.path(1).name} would be. "
            "Check the folder and the number of digits."
        )
    check_readable(Path(name))
    return [Path(name)]
