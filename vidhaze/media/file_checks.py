"""Checks, before any work, on the files that users name."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.atomic_write import explain_write_errors
from vidhaze.media.stills import is_still, numbering_of

PIPE = "-"
"""The name of stdin and of stdout."""
_ADDRESS = re.compile(r"[\w.-]{2,}:\d+|\d+(\.\d+){3}")


def check_names(source: str | None, targets: Sequence[str], *, overwrite: bool) -> None:
    """Refuse, before any work, names that cannot work or would cost a file.

    `source` is None if it is no file, as with a camera.
    """
    inputs = [] if source is None else input_files(source)
    if targets.count(PIPE) > 1:
        raise UsageError("- is named as an output twice. There is only one standard output.")
    if PIPE in targets and sys.stdout.isatty():
        raise UsageError("-o - writes raw video. Pipe it into a program, as in `| ffplay -`.")
    one_picture = source is not None and is_still(Path(source))
    paths: list[Path] = []
    for name in targets:
        if not one_picture and (numbering := numbering_of(name)):
            paths += numbering.existing() or [numbering.path(1)]
        elif name != PIPE:
            paths.append(Path(name))
    check_targets(paths, inputs, overwrite=overwrite)


def input_files(name: str) -> list[Path]:
    if name == PIPE:
        if sys.stdin.isatty():
            raise UsageError("- reads video from a pipe, but nothing is piped in. Name a file.")
        return [Path("/dev/stdin")]  # it may be redirected from the very file that is the output
    if (numbering := numbering_of(name)) and not Path(name).exists():
        if paths := numbering.existing():
            return paths
        raise VidhazeError(
            f"no picture is named like {name}, as {numbering.path(1).name} would be. "
            "Check the folder and the number of digits."
        )
    check_readable(Path(name))
    return [Path(name)]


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
        with explain_write_errors(target):
            _check_target(target, overwrite)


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
