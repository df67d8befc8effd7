"""Checks on the files that users name, and writing that cannot harm one."""

import contextlib
import errno
import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError

_log = logging.getLogger(__name__)

_ADDRESS = re.compile(r"[\w.-]{2,}:\d+|\d+(\.\d+){3}")
_STEM_KEPT = 40
"""Characters of the name that a partial file keeps, so that it is never too long."""


class DiskFullError(VidhazeError):
    """Unlike other failures to write, it would be the next file's too."""


def check_readable(path: Path) -> None:
    try:
        if path.is_dir():
            raise VidhazeError(f"{path} is a folder. Name a file in it, or use `vidhaze batch`.")
        if path.is_fifo():
            return  # to open and close it would end whatever writes into it
        with path.open("rb") as file:
            if path.is_file() and not file.read(1):
                raise VidhazeError(f"{path} is empty (0 bytes). Check that it was copied whole.")
    except FileNotFoundError:
        raise VidhazeError(f"{path} does not exist. {_remedy_for_missing(path)}") from None
    except OSError as error:
        raise VidhazeError(
            f"cannot read {path}: {error.strerror}. Check the file and its permissions."
        ) from None


def check_targets(targets: Sequence[Path], inputs: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse, before any work, a target that would cost a file or could not be written."""
    sources, seen = set(map(_identity, inputs)), set()
    for target in targets:
        if (identity := _identity(target)) in sources:
            raise UsageError(
                f"{target} is the input, which is never overwritten. Choose another name."
            )
        if identity in seen:
            raise UsageError(f"{target} is named as an output twice. Give each its own name.")
        seen.add(identity)
        try:
            _check_target(target, overwrite)
        except OSError as error:
            raise write_error(target, error) from None


def write_error(target: Path | str, error: OSError) -> VidhazeError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DiskFullError(
            f"cannot write {target}: the disk is full. Free space, or use another."
        )
    return VidhazeError(
        f"cannot write {target}: {error.strerror}. Check the name, the permissions and the space."
    )


class PartialFile:
    """A file beside its target, which takes the target's name only when it is complete."""

    def __init__(self, target: Path, *, overwrite: bool) -> None:
        self._target, self._overwrite = target.resolve(), overwrite
        name = f"{target.stem[:_STEM_KEPT]}.partial-{secrets.token_hex(3)}{target.suffix}"
        self.path = self._target.with_name(name)
        try:
            self.path.touch(exist_ok=False)
        except OSError as error:
            raise write_error(target, error) from None

    def commit(self) -> None:
        with self.path.open("r+b") as file:
            os.fsync(file.fileno())  # or a power cut could leave an empty file under the name
        if self._target.exists():
            if not self._overwrite:
                raise VidhazeError(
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
    try:
        partial.commit()
    except OSError as error:
        raise write_error(target, error) from None


def write_file(target: Path, data: bytes, *, overwrite: bool) -> None:
    partial = PartialFile(target, overwrite=overwrite)
    try:
        partial.path.write_bytes(data)
        partial.commit()
    except OSError as error:
        partial.discard()
        raise write_error(target, error) from None
    except KeyboardInterrupt:
        partial.discard()
        raise


def _remedy_for_missing(path: Path) -> str:
    if "*" in path.name:
        return "Name one file, or give the folder to `vidhaze batch`."
    if path.parts and _ADDRESS.fullmatch(path.parts[0]):
        return "If it is a camera, begin its URL with the kind, as in rtsp://."
    return "Check the name and the folder."


def _check_target(target: Path, overwrite: bool) -> None:
    if target.exists() and not target.is_file():
        raise UsageError(f"{target} is not a regular file. Name a file to write.")
    if target.exists() and not overwrite:
        raise UsageError(f"{target} exists. Choose another name, or give -y to overwrite it.")
    if not target.resolve().parent.is_dir():
        raise UsageError(f"the folder {target.parent} does not exist. Make it first.")


def _identity(path: Path) -> object:
    """Equal for all the names of one file, links included."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
