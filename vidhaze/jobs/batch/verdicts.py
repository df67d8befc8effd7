"""Store which sources were classified as clear or hazy, so that later batches can reuse that.

docs/batch.md gives the format. Verdicts are kept outside the journal, so that an older release
cannot mistake them for outputs.
"""

import contextlib
import json
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER
from vidhaze.jobs.batch.recipe import verdict_settings
from vidhaze.jobs.batch.steps import PendingOutput
from vidhaze.media.atomic_write import explain_write_errors


class Verdicts:
    """A `Verdicts` object caches each source's clear-or-hazy classification in the output folder.

    A lost or incomplete line is harmless: its file is classified again.
    """

    def __init__(self, output: Path) -> None:
        self._clear = _LineFile(output / STATE_FOLDER / "clear.jsonl")
        self._hazy = _LineFile(output / STATE_FOLDER / "hazy.jsonl")

    def is_clear(self, pending: PendingOutput) -> bool | None:
        """Return whether an earlier run classified the source as clear, or None if it is unknown.

        A stored verdict counts only if the file and the relevant settings have not changed.
        """
        line = _line(pending)
        if line in self._clear.stored:
            return True
        return False if line in self._hazy.stored else None

    def add(self, pending: PendingOutput, *, is_clear: bool) -> None:
        file = self._clear if is_clear else self._hazy
        file.append(_line(pending))


class _LineFile:
    def __init__(self, path: Path) -> None:
        self._path, content = path, b""
        with contextlib.suppress(OSError):
            content = path.read_bytes()
        self.stored = set(content.splitlines())
        self._lacks_final_newline = content[-1:] not in (b"", b"\n")

    def append(self, line: bytes) -> None:
        with explain_write_errors(self._path), self._path.open("ab") as file:
            separator = b"\n" if self._lacks_final_newline else b""
            file.write(separator + line + b"\n")
        self._lacks_final_newline = False


def _line(pending: PendingOutput) -> bytes:
    values = {"source": pending.source.as_posix(), "source_stamp": pending.source_state}
    return json.dumps(values | {"settings": verdict_settings(pending.recipe)}).encode()
