"""Check the input and output file names of a job before the job starts."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.atomic_write import explain_write_errors
from vidhaze.media.readable import check_readable
from vidhaze.media.stills.formats import is_still, sequence_pattern_of

PIPE = "-"
"""This file name means stdin when it is an input, and stdout when it is an output."""


def check_names(source: str | None, targets: Sequence[str], *, overwrite: bool) -> None:
    """Raise an error if the input is unreadable, or an output name is unusable or unsafe.

    `source` is None if the input is not a file, as with a camera. A name may be `-` for a pipe, or
    an image sequence pattern such as frame%04d.png. An output must not be the input, and may
    already exist only with `overwrite`.
    """
    inputs = [] if source is None else input_files(source)
    if targets.count(PIPE) > 1:
        raise UsageError("- is named as an output twice. There is only one standard output.")
    if PIPE in targets and sys.stdout.isatty():
        raise UsageError("-o - writes raw video. Pipe it into a program, as in `| ffplay -`.")
    is_single_image = source is not None and is_still(Path(source))
    paths: list[Path] = []
    for name in targets:
        if not is_single_image and (numbering := sequence_pattern_of(name)):
            paths += numbering.existing() or [numbering.path(1)]
        elif name != PIPE:
            paths.append(Path(name))
    check_targets(paths, inputs, overwrite=overwrite)


def input_files(name: str) -> list[Path]:
    """Return the files that an input name refers to, or raise VidhazeError if it is unusable.

    The name is a file, an image sequence pattern such as frame%04d.png, or `-` for stdin.
    """
    if name == PIPE:
        if sys.stdin.isatty():
            raise UsageError("- reads video from a pipe, but nothing is piped in. Name a file.")
        # Stdin may be redirected from the output file, so it has to be compared with the outputs.
        return [Path("/dev/stdin")]
    if (numbering := sequence_pattern_of(name)) and not Path(name).exists():
        if paths := numbering.existing():
            return paths
        raise VidhazeError(
            f"no image matches {name}, which stands for names such as {numbering.path(1).name}. "
            "Check the folder and the number of digits."
        )
    check_readable(Path(name))
    return [Path(name)]


def check_targets(targets: Sequence[Path], inputs: Sequence[Path], *, overwrite: bool) -> None:
    """Raise an error if an output path is unusable, is listed twice, or is one of the inputs.

    Each path's folder must exist. The path itself may exist only if it is a regular file and
    `overwrite` is true.
    """
    sources, seen = set(map(_file_identity, inputs)), set()
    for target in targets:
        if (identity := _file_identity(target)) in sources:
            raise UsageError(
                f"{target} is the input, which is never overwritten. Choose another name."
            )
        if identity in seen:
            raise UsageError(
                f"{target} is named as an output twice. Use a different name for each."
            )
        seen.add(identity)
        with explain_write_errors(target):
            _check_target(target, overwrite)


def _check_target(target: Path, overwrite: bool) -> None:
    if target.exists() and not target.is_file():
        raise UsageError(f"{target} is not a regular file. Name a file to write.")
    if target.exists() and not overwrite:
        raise UsageError(f"{target} exists. Choose another name, or pass -y to overwrite it.")
    if not target.resolve().parent.is_dir():
        raise UsageError(f"the folder {target.parent} does not exist. Create it first.")


def _file_identity(path: Path) -> object:
    """Return a key that is equal for all paths to one file, including hard and symbolic links."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
