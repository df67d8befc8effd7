"""Checks on the files that users name, and writing that cannot harm one."""

import itertools
import os
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError

_STEM_KEPT = 40
"""Characters of the name that a partial file keeps, so that it is never too long."""


def check_readable(path: Path) -> None:
    try:
        if path.is_dir():
            raise VidhazeError(f"{path} is a folder. Name a video or a picture in it.")
        with path.open("rb") as file:
            if path.is_file() and not file.read(1):
                raise VidhazeError(f"{path} is empty (0 bytes). Check that it was copied whole.")
    except FileNotFoundError:
        raise VidhazeError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise VidhazeError(
            f"cannot read {path}: {error.strerror}. Check the file and its permissions."
        ) from None


def check_targets(targets: Sequence[Path], inputs: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse, before any work, a target that would cost a file or could not be written."""
    for first, second in itertools.combinations(targets, 2):
        if _same_file(first, second):
            raise UsageError(f"{second} is named as an output twice. Give each its own name.")
    for target in targets:
        try:
            _check_target(target, inputs, overwrite)
        except OSError as error:
            raise write_error(target, error) from None


def write_error(target: Path, error: OSError) -> VidhazeError:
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


def write_file(target: Path, data: bytes, *, overwrite: bool) -> None:
    partial = PartialFile(target, overwrite=overwrite)
    try:
        partial.path.write_bytes(data)
        partial.commit()
    except OSError as error:
        partial.discard()
        raise write_error(target, error) from None


def _check_target(target: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    if any(_same_file(target, source) for source in inputs):
        raise UsageError(f"{target} is the input, which is never overwritten. Choose another name.")
    if target.exists() and not target.is_file():
        raise UsageError(f"{target} is not a regular file. Name a file to write.")
    if target.exists() and not overwrite:
        raise UsageError(f"{target} exists. Choose another name, or give -y to overwrite it.")
    if not target.resolve().parent.is_dir():
        raise UsageError(f"the folder {target.parent} does not exist. Make it first.")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
