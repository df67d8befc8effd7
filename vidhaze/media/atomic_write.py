"""Write files atomically, so that a failed or interrupted run never damages an existing file.

The data goes to a temporary file in the same folder, which is renamed when it is complete.
"""

import contextlib
import errno
import logging
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from vidhaze.errors import VidhazeError

_log = logging.getLogger(__name__)

_MAX_STEM_LENGTH = 40
"""A temporary name keeps this many characters of the target's stem, so it is never too long."""
_CHUNK_BYTES = 4 << 20


class DiskFullError(VidhazeError):
    """This error means that the disk or the quota is full, so later files would fail too."""


class _NameTakenError(VidhazeError):
    """This error means that another file took the target's name while the output was written.

    The finished output stays under its temporary name, which the message gives.
    """


def write_error(target: Path | str, error: OSError) -> VidhazeError:
    """Return the user-facing error for a failed write, which is a DiskFullError for a full disk."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DiskFullError(
            f"cannot write {target}: the disk is full. Free some space, or use another disk."
        )
    return VidhazeError(
        f"cannot write {target}: {error.strerror}. Check the name, the permissions and the space."
    )


@contextlib.contextmanager
def explain_write_errors(target: Path) -> Iterator[None]:
    """Turn an `OSError` in the `with` block into a VidhazeError that says why `target` failed."""
    try:
        yield
    except OSError as error:
        raise write_error(target, error) from None


class PartialFile:
    """A `PartialFile` is a temporary file that is renamed to its target once it is complete.

    The constructor creates it, empty, in the target's folder. Callers write to `path`.
    """

    def __init__(self, target: Path, *, overwrite: bool) -> None:
        self._target, self._overwrite = target.resolve(), overwrite
        name = f"{target.stem[:_MAX_STEM_LENGTH]}.partial-{secrets.token_hex(3)}{target.suffix}"
        self.path = self._target.with_name(name)
        with explain_write_errors(target):
            self.path.touch(exist_ok=False)

    def commit(self) -> None:
        """Flush the temporary file to disk and rename it to the target.

        If the target exists and may be overwritten, its permissions are kept. If it may not be
        overwritten, this raises VidhazeError and leaves both files in place.
        """
        with self.path.open("r+b") as file:
            # Without this, a power cut could leave an empty file under the target's name.
            os.fsync(file.fileno())
        if self._target.exists():
            if not self._overwrite:
                raise _NameTakenError(
                    f"{self._target} appeared during the run and was left alone. "
                    f"The result is {self.path}."
                )
            shutil.copymode(self._target, self.path)
        self.path.replace(self._target)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_output(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `target` when the `with` block ends.

    If the block raises, `target` is untouched. The temporary file is then kept, with a warning,
    unless it is empty.
    """
    partial = PartialFile(target, overwrite=overwrite)
    try:
        yield partial.path
    except BaseException:
        if partial.path.exists() and partial.path.stat().st_size:
            _log.warning("The unfinished part is kept as %s", partial.path)
        else:
            partial.discard()
        raise
    with explain_write_errors(target):
        partial.commit()


def write_file(target: Path, data: bytes, *, overwrite: bool) -> None:
    """Write `data` to `target` atomically, so that a failed write leaves no partial file."""
    with _write_or_discard(target, overwrite=overwrite) as path:
        path.write_bytes(data)


def copy_file(
    source: Path, target: Path, progress: Callable[[float], None], *, overwrite: bool
) -> None:
    """Copy a file atomically, and call `progress` every 4 MiB with the fraction done (0 to 1)."""
    with _write_or_discard(target, overwrite=overwrite) as path, path.open("wb") as file:
        for chunk, fraction in _read_chunks(source):
            file.write(chunk)
            progress(fraction)


def _read_chunks(source: Path) -> Iterator[tuple[bytes, float]]:
    """Yield each chunk of a file together with the fraction of the file that has been read.

    Read errors get their own message, so that a failing memory card is not reported as a problem
    with the output.
    """
    try:
        with source.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk, file.tell() / max(size, file.tell())
    except OSError as error:
        raise VidhazeError(
            f"cannot read {source}: {error.strerror}. Check its permissions and its disk."
        ) from None


@contextlib.contextmanager
def _write_or_discard(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path that becomes `target` on success, and is deleted if writing fails."""
    partial = PartialFile(target, overwrite=overwrite)
    try:
        with explain_write_errors(target):
            yield partial.path
            partial.commit()
    except _NameTakenError:
        raise
    except BaseException:
        partial.discard()
        raise
