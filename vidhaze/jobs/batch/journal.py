"""The record of what batches have written into a folder. docs/batch.md gives the format.

Every later release must read it: add keys freely, and raise the version for any other change.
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


class Stamp(NamedTuple):
    """Tells one state of a file from another without reading it."""

    size: int
    mtime_ns: int

    @classmethod
    def of(cls, path: Path, *, follow_symlinks: bool = False) -> Self | None:
        try:
            status = path.stat(follow_symlinks=follow_symlinks)
        except OSError:
            return None
        return cls(status.st_size, status.st_mtime_ns)


class Entry(NamedTuple):
    output: Path
    output_stamp: Stamp
    folder: str
    """The input folder, to tell a file that has changed from its namesake on another card."""
    source: Path
    source_stamp: Stamp
    settings: dict[str, object]
    copied: bool = False
    """Whether the output has the bytes of its source."""

    @classmethod
    def parse(cls, line: bytes) -> Self:
        values = json.loads(line)
        return cls(
            Path(values["output"]),
            Stamp(*values["output_stamp"]),
            values["folder"],
            Path(values["source"]),
            Stamp(*values["source_stamp"]),
            values["settings"],
            values.get("copied", False),
        )

    def line(self) -> bytes:
        values = self._asdict()
        if not self.copied:
            del values["copied"]
        return json.dumps(values, default=Path.as_posix).encode() + b"\n"


class Journal:
    def __init__(self, output: Path) -> None:
        self._path = output / STATE_FOLDER / "journal.jsonl"
        self.entries: dict[Path, Entry] = {}
        """By output, as they stood at the start."""
        stored = self._path.read_bytes() if self._path.exists() else b""
        lines: dict[Path, bytes] = {}
        for entry, line in self._read(stored or _HEADER):
            # A later line does not count if the batch was killed before its file got the name.
            before = self.entries.get(entry.output)
            on_disk = before and Stamp.of(output / entry.output)
            if not (before and before.output_stamp == on_disk != entry.output_stamp):
                self.entries[entry.output], lines[entry.output] = entry, line + b"\n"
        if (tidy := _HEADER + b"".join(lines.values())) != stored:
            write_file(self._path, tidy, overwrite=True)

    def add(self, entry: Entry) -> None:
        """Call this before the output gets its name, so that none is ever there unrecorded."""
        with explain_write_errors(self._path), self._path.open("ab") as file:
            file.write(entry.line())
            file.flush()
            os.fsync(file.fileno())

    def _read(self, stored: bytes) -> Iterator[tuple[Entry, bytes]]:
        header, *lines = stored.splitlines()
        try:
            version = int(json.loads(header)["vidhaze_batch"])
        except (ValueError, LookupError, TypeError):
            raise VidhazeError(
                f"{self._path} is damaged. Choose another output folder, "
                "or delete the journal and give -y to do every file again."
            ) from None
        if version > VERSION:
            raise VidhazeError(
                f"{self._path} is from a newer vidhaze (format {version}; this one reads up to "
                f"{VERSION}). Upgrade vidhaze, or choose another output folder."
            )
        for line in lines:
            with contextlib.suppress(ValueError, LookupError, TypeError):  # torn by a crash
                yield Entry.parse(line), line


@contextlib.contextmanager
def open_journal(output: Path) -> Iterator[Journal]:
    """Makes the folder, and keeps other batches out. The lock ends with the process."""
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
