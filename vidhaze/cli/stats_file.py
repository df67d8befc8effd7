"""Write the statistics of a run to the JSON file named by --stats, even if the run fails."""

import contextlib
import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.plan import Plan
from vidhaze.media.atomic_write import write_file
from vidhaze.media.file_checks import check_names, check_targets
from vidhaze.pipeline.stats import Counters, Stats


class StatsFile:
    """A `StatsFile` is a context manager that writes a run's statistics as JSON when it exits.

    Nothing is written if `path` is None, or if a UsageError ends the command before the run starts.
    """

    def __init__(
        self, path: Path | None, source: str, outputs: Sequence[str], *, overwrite: bool
    ) -> None:
        self._path, self._overwrite = path, overwrite
        self._media_paths = [Path(name.removeprefix("file://")) for name in (source, *outputs)]
        self._stats: Stats | None = None

    def check(self, plan: Plan) -> None:
        """Raise an error if the stats file cannot be written or clashes with the plan's files."""
        if self._path:
            video = plan.source if isinstance(plan.source, str) else None
            check_names(video, [*plan.files, str(self._path)], overwrite=self._overwrite)

    def update(self, stats: Stats) -> None:
        self._stats = stats

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, _traceback: object) -> None:
        if self._path is None or (isinstance(error, UsageError) and self._stats is None):
            return
        stats = self._stats or dataclasses.replace(Counters(1).stats(), connected=False)
        if error is None:
            self._write(self._path, stats)
            return
        with contextlib.suppress(VidhazeError):  # Do not hide the run's own error.
            check_targets([self._path], self._media_paths, overwrite=self._overwrite)
            self._write(self._path, dataclasses.replace(stats, status="failed"))

    def _write(self, path: Path, stats: Stats) -> None:
        text = json.dumps(dataclasses.asdict(stats), indent=2) + "\n"
        write_file(path, text.encode(), overwrite=self._overwrite)
