"""The record of which sources were judged clear, and which not. docs/batch.md gives the format.

It lies beside the journal, where a release that does not know it cannot take it for outputs.
"""

import contextlib
import json
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER
from vidhaze.jobs.batch.recipe import verdict_settings
from vidhaze.jobs.batch.steps import Need
from vidhaze.media.atomic_write import explain_write_errors


class Verdicts:
    """A line that is lost or torn costs only a second look at its file."""

    def __init__(self, output: Path) -> None:
        self._clear = _Lines(output / STATE_FOLDER / "clear.jsonl")
        self._hazy = _Lines(output / STATE_FOLDER / "hazy.jsonl")

    def is_clear(self, need: Need) -> bool | None:
        """Return the verdict of an earlier run, or None if there is none."""
        line = _line(need)
        if line in self._clear.stored:
            return True
        return False if line in self._hazy.stored else None

    def add(self, need: Need, *, is_clear: bool) -> None:
        (self._clear if is_clear else self._hazy).append(_line(need))


class _Lines:
    def __init__(self, path: Path) -> None:
        self._path, content = path, b""
        with contextlib.suppress(OSError):
            content = path.read_bytes()
        self.stored = set(content.splitlines())
        self._is_torn = content[-1:] not in (b"", b"\n")

    def append(self, line: bytes) -> None:
        with explain_write_errors(self._path), self._path.open("ab") as file:
            file.write(b"\n" * self._is_torn + line + b"\n")
        self._is_torn = False


def _line(need: Need) -> bytes:
    values = {"source": need.source.as_posix(), "source_stamp": need.source_stamp}
    return json.dumps(values | {"settings": verdict_settings(need.recipe)}).encode()
