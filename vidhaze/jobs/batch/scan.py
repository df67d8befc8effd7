"""Find the videos and still images in a folder tree."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER
from vidhaze.media.stills.formats import SUFFIXES

_VIDEOS = (
    ".264 .265 .3g2 .3gp .asf .avi .dav .divx .dv .f4v .flv .gif .h264 .h265 .hevc .ivf .m2t .m2ts "
    ".m2v .m4v .mjpeg .mjpg .mkv .mod .mov .mp4 .mpeg .mpg .mts .mxf .nut .ogv .ps .qt .tod .ts "
    ".vob .webm .wmv .y4m"
)
_MEDIA = frozenset((*_VIDEOS.split(), *SUFFIXES))
"""A batch processes the files with these extensions.

Content would be a poor guide, because previews (.lrv, .thm) decode and broken videos do not.
"""
_POSTSCRIPT_STARTS = (b"%!", b"\x1b%-12345X", b"\xc5\xd0\xd3\xc6")
"""These bytes begin plain PostScript, a printer job, and EPS with a preview, respectively."""
_POSTSCRIPT_PADDING = b"\xef\xbb\xbf\x04 \t\r\n"
"""A byte-order mark, Ctrl-D or white space may precede a PostScript header."""
_HEAD_BYTES = 4096
_UNSUPPORTED_PHOTOS = (
    ".arw .avif .cr2 .cr3 .dng .gpr .heic .heif .hif .jxl .nef .orf .pef .raf .rw2"
)
_SYSTEM_FOLDERS = ("$recycle.bin", "@eadir", "__macosx", "lost+found", "system volume information")


@dataclass
class FolderScan:
    """A `FolderScan` lists a folder tree's videos and images (`media`) and its other files.

    Every path is relative to the scanned folder.
    """

    media: list[Path] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    unreadable_folders: dict[Path, str] = field(default_factory=dict)
    """This maps each folder that could not be read to the error message."""

    @property
    def unsupported_photos(self) -> list[Path]:
        """Return the photos in formats that vidhaze cannot read, such as HEIC and camera raw."""
        return [
            path for path in self.passed_over if path.suffix.lower() in _UNSUPPORTED_PHOTOS.split()
        ]


def scan_folder(root: Path, output: Path) -> FolderScan:
    """List the files under `root`, leaving out hidden files, system folders and batch outputs.

    `output` is the batch's output folder, and both paths must be resolved already. Symbolic links
    are followed, but no folder is read twice.
    """
    scan, seen = FolderScan(), {root}

    def is_output(real: Path) -> bool:
        return real.is_relative_to(output) and not (
            real.is_relative_to(root) and root.is_relative_to(output)
        )

    def is_new(folder: Path) -> bool:
        real = Path(os.path.realpath(folder))
        links_to_root = folder.is_symlink() and (real.is_relative_to(root) or real in root.parents)
        has_journal = os.path.lexists(folder / STATE_FOLDER)
        if links_to_root or has_journal or real in seen or is_output(real):
            return False
        seen.add(real)
        return True

    def record_error(error: OSError) -> None:
        scan.unreadable_folders[Path(error.filename).relative_to(root)] = str(error.strerror)

    for top, folders, files in os.walk(root, onerror=record_error, followlinks=True):
        folders[:] = [name for name in _visible(folders) if is_new(Path(top, name))]
        for path in (Path(top, name) for name in _visible(files)):
            wanted = is_media(path) and not is_output(Path(os.path.realpath(path)))
            paths = scan.media if wanted else scan.passed_over
            paths.append(path.relative_to(root))
    return scan


def _visible(names: list[str]) -> list[str]:
    return sorted(n for n in names if not n.startswith(".") and n.lower() not in _SYSTEM_FOLDERS)


def is_media(path: Path) -> bool:
    """Return whether a batch treats this file as a video or an image, mainly by its extension.

    An inaccessible file counts, so that it is reported as failed. A named pipe does not count,
    because reading it could block for ever.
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
    """Return whether a .ps file holds PostScript rather than an MPEG program stream."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    # PostScript may lack its header. Video is never text: every start code has zero bytes.
    is_text = bool(head) and b"\0" not in head and head.isascii()
    return is_text or head.lstrip(_POSTSCRIPT_PADDING).startswith(_POSTSCRIPT_STARTS)
