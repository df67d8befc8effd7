"""Recordings by the names that users give: files, numbered pictures, and `-` for a pipe."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from vidhaze.media.file_output import create_file
from vidhaze.media.file_source import open_file
from vidhaze.media.files import check_readable, check_targets
from vidhaze.media.output import Result
from vidhaze.media.source import Source, SourceInfo
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.footage import Footage


class Recording(Protocol):
    def write(self, item: Result) -> None: ...


class ReaderGone(Exception):  # noqa: N818 - it is no error
    """Whatever read the pipe has closed it. The run ends quietly, as a success."""


def check_names(source: str | None, targets: Sequence[str], *, overwrite: bool) -> None:
    """Refuse, before any work, names that cannot work or would cost a file.

    `source` is None if it is no recording, as with a camera.
    """
    inputs = [] if source is None else [Path(source)]
    for path in inputs:
        check_readable(path)
    check_targets([Path(name) for name in targets], inputs, overwrite=overwrite)


def open_recording(name: str, settings: JobSettings) -> AbstractContextManager[Source]:
    """The part that `start` and `duration` choose. For any view but `result` it is upright."""
    return open_file(Path(name))


def create_recording(
    name: str, info: SourceInfo, settings: Footage, *, overwrite: bool
) -> AbstractContextManager[Recording]:
    """An output that is finished when the block ends well."""
    return create_file(Path(name), info, settings, overwrite=overwrite)
