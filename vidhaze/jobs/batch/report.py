"""Collect the outcome of each file in a batch, for the summary and the `--stats` report."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from vidhaze.pipeline.stats import Stats

Status = Literal["done", "copied", "skipped", "clear", "failed"]


@dataclass(frozen=True)
class Row:
    """A `Row` holds the final outcome of one file in a batch.

    `source` is relative to the input folder and `output` to the output folder. `output` is None for
    a file left out as clear, and for an unreadable folder. Only a dehazed file has `stats`.
    """

    source: Path
    output: Path | None
    status: Status
    error: str | None = None
    warnings: tuple[str, ...] = ()
    stats: Stats | None = None

    def as_json(self) -> dict[str, object]:
        return {
            "source": self.source.as_posix(),
            "output": self.output and self.output.as_posix(),
            "status": self.status,
            "error": self.error,
            "warnings": self.warnings,
            **{
                name: getattr(self.stats, name) if self.stats else 0
                for name in ("frames_in", "frames_out", "seconds", "fps")
            },
        }


@dataclass
class Report:
    """A `Report` collects a batch's per-file outcomes and its progress while the batch runs."""

    rows: list[Row] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    """These files are ignored, because they are not videos, images or sidecars to copy."""
    files: int = 0
    """The report will have this many rows when the batch ends."""
    sidecars: set[Path] = field(default_factory=set)
    """These source paths are sidecar files, which are reported apart from videos and images."""
    fraction_done: float = 0
    """This fraction (0..1) of the run's work is done, weighted by the sizes of the source files."""
    in_progress: list[Path] = field(default_factory=list)
    """Workers are processing these sources, listed in the order in which they started."""
    _start: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def count(self, status: Status) -> int:
        """Count the files with this status. Sidecars count only if the status is "failed"."""
        rows = self.rows if status == "failed" else self._rows(of_sidecars=False)
        return sum(row.status == status for row in rows)

    def count_sidecars(self, status: Status) -> int:
        return sum(row.status == status for row in self._rows(of_sidecars=True))

    def as_json(self) -> dict[str, object]:
        runs, seconds = [row.stats for row in self.rows if row.stats], self.seconds
        totals = {
            name: sum(getattr(run, name) for run in runs)
            for name in ("frames_in", "frames_out", "frames_dropped", "reconnects")
        }
        return {
            **{status: self.count(status) for status in get_args(Status)},
            **totals,
            "seconds": round(seconds, 3),
            "fps": round(totals["frames_out"] / seconds, 2),
            "latency_ms_p95": max((run.latency_ms_p95 for run in runs), default=0),
            "files": [row.as_json() for row in self._rows(of_sidecars=False)],
            "sidecars": [row.as_json() for row in self._rows(of_sidecars=True)],
            "passed_over": [path.as_posix() for path in self.passed_over],
        }

    def _rows(self, *, of_sidecars: bool) -> list[Row]:
        rows = (row for row in self.rows if (row.source in self.sidecars) == of_sidecars)
        return sorted(rows, key=lambda row: row.source)
