"""Read and write the journal, which records the files that batches have written into a folder.

docs/batch.md gives the format. Every later release must be able to read it, so keys may be added
freely, but any other change needs a higher `VERSION`.
"""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import filelock

from vidhaze.errors import VidhazeError
from vidhaze.media.atomic_write import explain_write_errors, write_error, write_file

STATE_FOLDER = ".vidhaze"
VERSION = 1

_HEADER = json.dumps({"vidhaze_batch": VERSION}).encode() + b"\n"


class FileState(NamedTuple):
    """A `FileState` holds a file's size and modification time, to detect changes cheaply."""

    size: int
    mtime_ns: int

    @classmethod
    def of(cls, path: Path, *, follow_symlinks: bool = False) -> Self | None:
        """Return the file's size and modification time, or None if it cannot be accessed."""
        try:
            status = path.stat(follow_symlinks=follow_symlinks)
        except OSError:
            return None
        return cls(status.st_size, status.st_mtime_ns)


class Entry(NamedTuple):
    """An `Entry` is one line of the journal: an output file, its source and the settings used.

    `output` is relative to the output folder, and `source` is relative to `folder`.
    """

    output: Path
    output_state: FileState
    folder: str
    """This is the input folder's path, which distinguishes sources that have the same name."""
    source: Path
    source_state: FileState
    settings: dict[str, object]
    copied: bool = False
    """This is True if the output is a byte-for-byte copy of its source."""

    @classmethod
    def parse(cls, line: bytes) -> Self:
        values = json.loads(line)
        return cls(
            Path(values["output"]),
            FileState(*values["output_stamp"]),
            values["folder"],
            Path(values["source"]),
            FileState(*values["source_stamp"]),
            values["settings"],
            values.get("copied", False),
        )

    def to_line(self) -> bytes:
        # These keys are part of the stored format, and must never change.
        values: dict[str, object] = {
            "output": self.output,
            "output_stamp": self.output_state,
            "folder": self.folder,
            "source": self.source,
            "source_stamp": self.source_state,
            "settings": self.settings,
        }
        if self.copied:
            values["copied"] = self.copied
        return json.dumps(values, default=Path.as_posix).encode() + b"\n"


class Journal:
    """A `Journal` records which files batches have written into the folder `output`.

    Opening it compacts the journal file to one line per output file.
    """

    def __init__(self, output: Path) -> None:
        self._path = output / STATE_FOLDER / "journal.jsonl"
        self.entries: dict[Path, Entry] = {}
        """This maps each output path to the entry that it had when the journal was opened.

        `add` does not update it.
        """
        stored = self._path.read_bytes() if self._path.exists() else b""
        lines: dict[Path, bytes] = {}
        for entry, line in self._read(stored or _HEADER):
            # The later line normally wins. If the file on disk still matches the earlier line, the
            # batch was killed before it moved the new result into place.
            previous = self.entries.get(entry.output)
            on_disk = previous and FileState.of(output / entry.output)
            if not (previous and previous.output_state == on_disk != entry.output_state):
                self.entries[entry.output], lines[entry.output] = entry, line + b"\n"
        if (compacted := _HEADER + b"".join(lines.values())) != stored:
            write_file(self._path, compacted, overwrite=True)

    def add(self, entry: Entry) -> None:
        """Append an entry to the journal file and sync it to disk.

        Call this before moving the output into place, so that no output exists without an entry.
        """
        with explain_write_errors(self._path), self._path.open("ab") as file:
            file.write(entry.to_line())
            file.flush()
            os.fsync(file.fileno())

    def _read(self, stored: bytes) -> Iterator[tuple[Entry, bytes]]:
        header, *lines = stored.splitlines()
        try:
            version = int(json.loads(header)["vidhaze_batch"])
        except (ValueError, LookupError, TypeError):
            raise VidhazeError(
                f"{self._path} is damaged. Choose another output folder, "
                "or delete the journal and pass -y to process every file again."
            ) from None
        if version > VERSION:
            raise VidhazeError(
                f"{self._path} is from a newer vidhaze (format {version}; this one reads up to "
                f"{VERSION}). Upgrade vidhaze, or choose another output folder."
            )
        for line in lines:
            # A crash can leave a line incomplete.
            with contextlib.suppress(ValueError, LookupError, TypeError):
                yield Entry.parse(line), line


@contextlib.contextmanager
def open_journal(output: Path) -> Iterator[Journal]:
    """Create the folder `output` if needed, lock it against other batches, and yield its journal.

    The lock is released when the block exits or the process dies.
    """
    lock = filelock.FileLock(output / STATE_FOLDER / "lock", blocking=False)
    with contextlib.ExitStack() as stack:
        try:
            (output / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
            stack.enter_context(lock)
            journal = Journal(output)
        except filelock.Timeout:
            raise VidhazeError(
                f"another batch is writing into {output}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise write_error(output, error) from None
        yield journal
