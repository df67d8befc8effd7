"""Match each hazy file with its haze-free ground truth file."""

import logging
from pathlib import Path
from typing import NamedTuple

from vidhaze.errors import UsageError
from vidhaze.media.readable import check_readable
from vidhaze.media.stills.formats import is_still

_log = logging.getLogger(__name__)

_CLIP_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".y4m")


class Pair(NamedTuple):
    """A `Pair` holds the paths of a hazy image or video and of its haze-free ground truth."""

    hazy: Path
    clear: Path


def find_pairs(hazy: Path, clear: Path) -> list[Pair]:
    """Return the (hazy, ground truth) pairs, given either two files or two folders.

    Files in folders are matched by name. A hazy file without a match is left out with a warning.
    """
    for path in hazy, clear:
        if not path.is_dir():
            check_readable(path)
    if hazy.is_dir() and clear.is_dir():
        return _in_folders(hazy, clear)
    if hazy.is_dir() or clear.is_dir() or is_still(hazy) != is_still(clear):
        raise UsageError(
            f"{hazy} and {clear} are of different kinds. "
            "Pass two images, two videos or two folders."
        )
    return [Pair(hazy, clear)]


def _in_folders(hazy: Path, clear: Path) -> list[Pair]:
    truths = _media_in(clear)
    matches = {path: _find_truth(path, truths) for path in _media_in(hazy)}
    pairs = [Pair(path, truth) for path, truth in matches.items() if truth]
    if not pairs:
        raise UsageError(
            f"no image or video in {hazy} has a matching file in {clear}. "
            "Use the same name for each hazy file and its ground truth."
        )
    if unmatched := [path.name for path, truth in matches.items() if not truth]:
        _log.warning(
            "%d of the %d files in %s have no match in %s, and are left out. The first is %s.",
            len(unmatched),
            len(matches),
            hazy,
            clear,
            unmatched[0],
        )
    return pairs


def _media_in(folder: Path) -> list[Path]:
    visible = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    return [
        p for p in visible if p.is_file() and (is_still(p) or p.suffix.lower() in _CLIP_SUFFIXES)
    ]


def _find_truth(hazy: Path, truths: list[Path]) -> Path | None:
    """Return the file in `truths` whose name best matches `hazy`, or None if no match is unique.

    Data sets often add suffixes to a scene's name, so 0025_0.8_0.2.jpg matches 0025.png, and
    01_hazy.png matches 01_GT.png.
    """
    scene = hazy.stem.partition("_")[0]
    of_scene = [path for path in truths if path.stem.partition("_")[0] == scene]
    same_kind = [path for path in of_scene if is_still(path) == is_still(hazy)]
    for found in (
        [path for path in same_kind if path.name == hazy.name],
        [path for path in same_kind if path.stem == hazy.stem],
        # Every number in the truth's name must be in the hazy name too, so that frame_7 does not
        # match frame_8.
        [path for path in same_kind if _numbers(path) <= _numbers(hazy)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def _numbers(path: Path) -> set[str]:
    return {part for part in path.stem.split("_") if any(map(str.isdigit, part))}
