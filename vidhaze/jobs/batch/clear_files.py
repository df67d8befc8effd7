"""The record of the sources that were judged clear. docs/batch.md gives the format.

It lies beside the journal, where a release that does not know it cannot take it for outputs.
"""

import contextlib
import json
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER
from vidhaze.jobs.batch.mirror import Need
from vidhaze.media.atomic_write import explain_write_errors

_CHOOSE_FRAMES = "start", "duration", "input_rate", "video_track"
"""The only settings that a verdict depends on."""


class ClearFiles:
    """A line that is lost or torn costs only a second look at its file."""

    def __init__(self, output: Path) -> None:
        self._path = output / STATE_FOLDER / "clear.jsonl"
        stored = b""
        with contextlib.suppress(OSError):
            stored = self._path.read_bytes()
        self._lines = set(stored.splitlines())
        self._is_torn = stored[-1:] not in (b"", b"\n")

    def __contains__(self, need: Need) -> bool:
        return _line(need) in self._lines

    def add(self, need: Need) -> None:
        with explain_write_errors(self._path), self._path.open("ab") as file:
            file.write(b"\n" * self._is_torn + _line(need) + b"\n")
        self._is_torn = False


def _line(need: Need) -> bytes:
    settings = {name: need.recipe[name] for name in _CHOOSE_FRAMES if name in need.recipe}
    values = {"source": need.source.as_posix(), "source_stamp": need.source_stamp}
    return json.dumps(values | {"settings": settings}).encode()
