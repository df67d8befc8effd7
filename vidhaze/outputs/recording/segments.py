"""The files of a recording: their names, their making, and their deleting."""

import contextlib
import io
import itertools
import logging
import os
import re
import stat
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

_log = logging.getLogger(__name__)


def create_timed(folder: Path, camera: str, suffix: str, moment: float) -> BinaryIO:
    """A new file named by UTC, which no change of the clocks repeats. It replaces none."""
    stem = f"{_prefix(camera)}{datetime.fromtimestamp(moment, UTC):%Y%m%d-%H%M%S}Z"
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        name = f"{stem}{suffix}" if number == 1 else f"{stem}_{number}{suffix}"
        with contextlib.suppress(FileExistsError):
            return (folder / name).open("xb")
    raise AssertionError


class SegmentFile:
    """Stays in memory until it holds a whole fragment, so a kill leaves no file that won't play.

    It keeps an error for `settle` to raise, since one raised in `write` would pass through FFmpeg.
    """

    def __init__(self, folder: Path, camera: str) -> None:
        self._folder, self._camera, self._begun_at = folder, camera, time.time()
        self._file: BinaryIO = io.BytesIO()
        self._error: OSError | None = None

    @property
    def is_on_disk(self) -> bool:
        return not isinstance(self._file, io.BytesIO)

    @property
    def is_deleted(self) -> bool:
        """Writing would go on without an error, into a file that nobody can open."""
        return self.is_on_disk and not os.path.lexists(self._file.name)

    def write(self, data: bytes) -> int:
        try:
            if self._error is None:
                self._file.write(data)
                self._file.flush()
        except OSError as error:
            self._error = error
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return offset if self._error else self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def settle(self) -> None:
        """To be called between the muxer's calls, when what it has written is whole."""
        if isinstance(self._file, io.BytesIO) and b"moov" in (start := self._file.getvalue()):
            self._file = create_timed(self._folder, self._camera, ".mp4", self._begun_at)
            self.write(start)
            if self._error:  # or a full disk would get a file that won't play at every attempt
                with contextlib.suppress(OSError):
                    self._file.close()
                Path(self._file.name).unlink(missing_ok=True)
        if self._error:
            raise self._error

    def close(self) -> None:
        self._file.close()


def prune(folder: Path, camera: str, seconds: float | None, size: float | None) -> None:
    """Delete this camera's segments beyond an age or a total size, but never the newest."""
    if seconds is None and size is None:
        return
    own = re.compile(re.escape(_prefix(camera)) + r"\d{8}-\d{6}Z(_\d+)?\.mp4")
    found = []
    for path in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):  # somebody else tidies up too
            if own.fullmatch(path.name) and stat.S_ISREG((status := path.lstat()).st_mode):
                found.append((status.st_mtime, path, status.st_size))
    total = 0
    for place, (written_at, path, length) in enumerate(sorted(found, reverse=True)):
        total += length
        too_old = seconds is not None and time.time() - written_at > seconds
        if place and (too_old or (size is not None and total > size)):
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                _log.warning("Cannot delete the old segment %s: %s.", path, error.strerror)


def _prefix(camera: str) -> str:
    return f"vidhaze-{quote(camera, safe='')}-"
