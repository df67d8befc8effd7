"""Finding the clips and stills in a folder tree."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER
from vidhaze.media import stills

_VIDEOS = (
    ".264 .265 .3g2 .3gp .asf .avi .dav .divx .dv .f4v .flv .gif .h264 .h265 .hevc .ivf .m2t .m2ts "
    ".m2v .m4v .mjpeg .mjpg .mkv .mod .mov .mp4 .mpeg .mpg .mts .mxf .nut .ogv .ps .qt .tod .ts "
    ".vob .webm .wmv .y4m"
)
_MEDIA = frozenset((*_VIDEOS.split(), *stills.SUFFIXES))
"""Extensions decide, not content: previews (.lrv, .thm) decode too, and a broken clip does not."""
_POSTSCRIPT_STARTS = (b"%!", b"\x1b%-12345X", b"\xc5\xd0\xd3\xc6")
"""Plain PostScript, a printer job, and EPS with a preview."""
_POSTSCRIPT_PADDING = b"\xef\xbb\xbf\x04 \t\r\n"
"""A byte-order mark, Ctrl-D or white space may come first."""
_HEAD_BYTES = 4096
_UNREAD = ".arw .avif .cr2 .cr3 .dng .gpr .heic .heif .hif .jxl .nef .orf .pef .raf .rw2"
_HOUSEKEEPING = ("$recycle.bin", "@eadir", "__macosx", "lost+found", "system volume information")


@dataclass
class Survey:
    """Every path is relative to the folder that was surveyed."""

    media: list[Path] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    unlisted: dict[Path, str] = field(default_factory=dict)
    """Folders that could not be read, and why."""

    @property
    def unread_photos(self) -> list[Path]:
        """Passed over, although their owner would call them pictures."""
        return [path for path in self.passed_over if path.suffix.lower() in _UNREAD.split()]


def survey(root: Path, output: Path) -> Survey:
    """Both paths are resolved. Links are followed, and no folder is read twice."""
    found, seen = Survey(), {root}

    def is_result(real: Path) -> bool:
        return real.is_relative_to(output) and not (
            real.is_relative_to(root) and root.is_relative_to(output)
        )

    def is_new(folder: Path) -> bool:
        real = Path(os.path.realpath(folder))
        leads_back = folder.is_symlink() and (real.is_relative_to(root) or real in root.parents)
        has_journal = os.path.lexists(folder / STATE_FOLDER)
        if leads_back or has_journal or real in seen or is_result(real):
            return False
        seen.add(real)
        return True

    def note(error: OSError) -> None:
        found.unlisted[Path(error.filename).relative_to(root)] = str(error.strerror)

    for top, folders, files in os.walk(root, onerror=note, followlinks=True):
        folders[:] = [name for name in _visible(folders) if is_new(Path(top, name))]
        for path in (Path(top, name) for name in _visible(files)):
            wanted = is_media(path) and not is_result(Path(os.path.realpath(path)))
            (found.media if wanted else found.passed_over).append(path.relative_to(root))
    return found


def _visible(names: list[str]) -> list[str]:
    return sorted(n for n in names if not n.startswith(".") and n.lower() not in _HOUSEKEEPING)


def is_media(path: Path) -> bool:
    """Return whether a batch takes this file for a clip or a still.

    A file that cannot be reached counts, so that it is reported. A pipe would block for ever.
    """
    extension = path.suffix.lower()
    if extension not in _MEDIA:
        return False
    try:
        if not path.is_file():
            return not path.exists()
        return not (extension == ".ps" and _is_postscript(path))
    except OSError:
        return True


def _is_postscript(path: Path) -> bool:
    """Tell PostScript from an MPEG program stream, which has the same extension."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    # PostScript may lack its header. Video is never text: every start code has zero bytes.
    is_text = bool(head) and b"\0" not in head and head.isascii()
    return is_text or head.lstrip(_POSTSCRIPT_PADDING).startswith(_POSTSCRIPT_STARTS)
