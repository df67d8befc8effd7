"""Name, create and delete the segment files of a recording."""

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


def create_timestamped_file(folder: Path, camera: str, suffix: str, unix_time: float) -> BinaryIO:
    """Create and open a new file in `folder`, named after the camera and the given time.

    The name uses UTC, so daylight saving time cannot repeat it. If the name is taken, a number is
    appended instead of overwriting the file.
    """
    stem = f"{_prefix(camera)}{datetime.fromtimestamp(unix_time, UTC):%Y%m%d-%H%M%S}Z"
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        name = f"{stem}{suffix}" if number == 1 else f"{stem}_{number}{suffix}"
        with contextlib.suppress(FileExistsError):
            return (folder / name).open("xb")
    raise AssertionError


class SegmentFile:
    """A `SegmentFile` is the file object into which the MP4 muxer writes one segment.

    Data stays in memory until the first fragment is complete, so killing the process never leaves
    an unplayable file. A write error is stored and raised later by `commit`, because an exception
    from `write` would have to pass through FFmpeg.
    """

    def __init__(self, folder: Path, camera: str) -> None:
        self._folder, self._camera, self._started_at = folder, camera, time.time()
        self._file: BinaryIO = io.BytesIO()
        self._error: OSError | None = None

    @property
    def is_on_disk(self) -> bool:
        return not isinstance(self._file, io.BytesIO)

    @property
    def is_deleted(self) -> bool:
        """Return whether the file has been deleted from disk while it is still open.

        Writes to a deleted file succeed, so the loss would otherwise go unnoticed.
        """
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

    def commit(self) -> None:
        """Move the segment from memory to disk once it is playable, and raise any write error.

        Call this only between calls to the muxer, when no fragment is partly written.
        """
        if isinstance(self._file, io.BytesIO) and b"moov" in (start := self._file.getvalue()):
            self._file = create_timestamped_file(
                self._folder, self._camera, ".mp4", self._started_at
            )
            self.write(start)
            if self._error:
                # Otherwise every attempt on a full disk would leave an unplayable file.
                with contextlib.suppress(OSError):
                    self._file.close()
                Path(self._file.name).unlink(missing_ok=True)
        if self._error:
            raise self._error

    def close(self) -> None:
        self._file.close()


def prune(folder: Path, camera: str, max_seconds: float | None, max_bytes: float | None) -> None:
    """Delete a camera's oldest segments to stay within a maximum age and a maximum total size.

    None disables a limit. The newest segment is always kept.
    """
    if max_seconds is None and max_bytes is None:
        return
    pattern = re.compile(re.escape(_prefix(camera)) + r"\d{8}-\d{6}Z(_\d+)?\.mp4")
    found = []
    for path in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):  # Another program may delete files too.
            if pattern.fullmatch(path.name) and stat.S_ISREG((status := path.lstat()).st_mode):
                found.append((status.st_mtime, path, status.st_size))
    total = 0
    for index, (written_at, path, length) in enumerate(sorted(found, reverse=True)):
        total += length
        too_old = max_seconds is not None and time.time() - written_at > max_seconds
        if index and (too_old or (max_bytes is not None and total > max_bytes)):
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                _log.warning("Cannot delete the old segment %s: %s.", path, error.strerror)


def _prefix(camera: str) -> str:
    return f"vidhaze-{quote(camera, safe='')}-"
