"""What became of each file of a batch."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from vidhaze.pipeline.stats import Stats

Status = Literal["done", "copied", "skipped", "clear", "failed"]


@dataclass(frozen=True)
class Row:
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
    """It fills as the batch goes on."""

    rows: list[Row] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    files: int = 0
    """The number of rows at the end."""
    sidecars: set[Path] = field(default_factory=set)
    """The sources whose rows are those of sidecars."""
    share_done: float = 0
    """Of this run's work, by the size of the sources."""
    under_way: list[Path] = field(default_factory=list)
    """The sources that workers have in hand, the first begun first."""
    _start: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def count(self, status: Status) -> int:
        """Count the clips and stills. Only the failures include sidecars."""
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
