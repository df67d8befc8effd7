"""Writing that cannot harm a file: beside it first, and under its name only when complete."""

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

_STEM_KEPT = 40
"""Characters of the name that a partial file keeps, so that it is never too long."""
_CHUNK = 4 << 20


class DiskFullError(VidhazeError):
    """Unlike other failures to write, it would be the next file's too."""


class _NameTakenError(VidhazeError):
    """The finished file stays under its partial name, which the message gives."""


def write_error(target: Path | str, error: OSError) -> VidhazeError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DiskFullError(
            f"cannot write {target}: the disk is full. Free space, or use another."
        )
    return VidhazeError(
        f"cannot write {target}: {error.strerror}. Check the name, the permissions and the space."
    )


@contextlib.contextmanager
def explain_write_errors(target: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into the message that `target` cannot be written."""
    try:
        yield
    except OSError as error:
        raise write_error(target, error) from None


class PartialFile:
    """A file beside its target, which takes the target's name only when it is complete."""

    def __init__(self, target: Path, *, overwrite: bool) -> None:
        self._target, self._overwrite = target.resolve(), overwrite
        name = f"{target.stem[:_STEM_KEPT]}.partial-{secrets.token_hex(3)}{target.suffix}"
        self.path = self._target.with_name(name)
        with explain_write_errors(target):
            self.path.touch(exist_ok=False)

    def commit(self) -> None:
        with self.path.open("r+b") as file:
            os.fsync(file.fileno())  # or a power cut could leave an empty file under the name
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
def writing(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """A path to write to. It becomes `target` if the block ends well, and is kept if not."""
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
    with _whole_or_nothing(target, overwrite=overwrite) as path:
        path.write_bytes(data)


def copy_file(
    source: Path, target: Path, progress: Callable[[float], None], *, overwrite: bool
) -> None:
    """Copy a file's bytes, and call `progress` with the share that is done every few megabytes."""
    with _whole_or_nothing(target, overwrite=overwrite) as path, path.open("wb") as file:
        for chunk, share in _chunks(source):
            file.write(chunk)
            progress(share)


def _chunks(source: Path) -> Iterator[tuple[bytes, float]]:
    """Read errors get their own message, so that a failing card is not blamed on the output."""
    try:
        with source.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            while chunk := file.read(_CHUNK):
                yield chunk, file.tell() / max(size, file.tell())
    except OSError as error:
        raise VidhazeError(
            f"cannot read {source}: {error.strerror}. Check its permissions and its disk."
        ) from None


@contextlib.contextmanager
def _whole_or_nothing(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """Like `writing`, for a file whose unfinished part is of no use and is deleted."""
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
