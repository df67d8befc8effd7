"""Which file is the ground truth of which."""

import logging
from pathlib import Path
from typing import NamedTuple

from vidhaze.errors import UsageError
from vidhaze.media.file_checks import check_readable
from vidhaze.media.stills import is_still

_log = logging.getLogger(__name__)

_CLIP_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".y4m")


class Pair(NamedTuple):
    hazy: Path
    clear: Path


def find_pairs(hazy: Path, clear: Path) -> list[Pair]:
    """The two files, or what two folders have in common."""
    for path in hazy, clear:
        if not path.is_dir():
            check_readable(path)
    if hazy.is_dir() and clear.is_dir():
        return _in_folders(hazy, clear)
    if hazy.is_dir() or clear.is_dir() or is_still(hazy) != is_still(clear):
        raise UsageError(
            f"{hazy} and {clear} are of different kinds. Give two stills, two clips or two folders."
        )
    return [Pair(hazy, clear)]


def _in_folders(hazy: Path, clear: Path) -> list[Pair]:
    truths = _pictures_in(clear)
    partners = {path: _partner(path, truths) for path in _pictures_in(hazy)}
    pairs = [Pair(path, truth) for path, truth in partners.items() if truth]
    if not pairs:
        raise UsageError(
            f"no still or clip in {hazy} has a partner in {clear}. Give partners the same name."
        )
    if alone := [path.name for path, truth in partners.items() if not truth]:
        _log.warning(
            "%d of the %d files in %s have no partner in %s, and are left out. The first: %s",
            *(len(alone), len(partners), hazy, clear, alone[0]),
        )
    return pairs


def _pictures_in(folder: Path) -> list[Path]:
    visible = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    return [
        p for p in visible if p.is_file() and (is_still(p) or p.suffix.lower() in _CLIP_SUFFIXES)
    ]


def _partner(hazy: Path, truths: list[Path]) -> Path | None:
    """By the closest likeness of names that leaves no doubt.

    Data sets often add to a scene's name: 0025_0.8_0.2.jpg to 0025.png, 01_hazy.png to 01_GT.png.
    """
    scene = hazy.stem.partition("_")[0]
    of_scene = [path for path in truths if path.stem.partition("_")[0] == scene]
    alike = [path for path in of_scene if is_still(path) == is_still(hazy)]
    for found in (
        [path for path in alike if path.name == hazy.name],
        [path for path in alike if path.stem == hazy.stem],
        # frame_7 is no truth for frame_8: a partner adds no number of its own.
        [path for path in alike if _numbers(path) <= _numbers(hazy)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def _numbers(path: Path) -> set[str]:
    return {part for part in path.stem.split("_") if any(map(str.isdigit, part))}
