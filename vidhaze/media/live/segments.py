"""The files of a recording: their names, their making, and their deleting."""

import itertools
import logging
import os
import re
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
        try:
            return (folder / name).open("xb")
        except FileExistsError:
            continue
    raise AssertionError


class SegmentFile:
    """Appears with its first bytes, which are a whole fragment: a kill leaves no empty file.

    It keeps an error for `check` to raise, since one raised here would pass through FFmpeg.
    """

    def __init__(self, folder: Path, camera: str) -> None:
        self._folder, self._camera, self._begun_at = folder, camera, time.time()
        self._file: BinaryIO | None = None
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            if self._error is None:
                self._file = self._file or create_timed(
                    self._folder, self._camera, ".mp4", self._begun_at
                )
                self._file.write(data)
                self._file.flush()
        except OSError as error:
            self._error = error
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence) if self._file and not self._error else offset

    def tell(self) -> int:
        return self._file.tell() if self._file else 0

    def check(self) -> None:
        if self._error:
            raise self._error

    def close(self) -> None:
        if self._file:
            self._file.close()


def prune(folder: Path, camera: str, seconds: float | None, size: float | None) -> None:
    """Delete this camera's segments beyond an age or a total size, but never the newest."""
    if seconds is None and size is None:
        return
    own = re.compile(re.escape(_prefix(camera)) + r"\d{8}-\d{6}Z(_\d+)?\.mp4")
    paths = [path for path in folder.iterdir() if own.fullmatch(path.name)]
    total = 0
    for place, path in enumerate(sorted(paths, reverse=True)):
        try:
            if path.is_symlink() or not path.is_file():
                continue
            status = path.stat()
            total += status.st_size
            too_old = seconds is not None and time.time() - status.st_mtime > seconds
            if place and (too_old or (size is not None and total > size)):
                path.unlink()
        except OSError as error:
            _log.warning("Cannot delete the old segment %s: %s.", path, error.strerror)


def _prefix(camera: str) -> str:
    return f"vidhaze-{quote(camera, safe='')}-"
