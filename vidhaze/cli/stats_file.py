"""`--stats FILE`: the counts of a run, however it ends."""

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
    """Written when its block ends, unless the command is refused as wrong usage before it runs."""

    def __init__(
        self, path: Path | None, source: str, outputs: Sequence[str], *, overwrite: bool
    ) -> None:
        self._path, self._overwrite = path, overwrite
        self._others = [Path(name.removeprefix("file://")) for name in (source, *outputs)]
        self._counts: Stats | None = None

    def check(self, plan: Plan) -> None:
        if self._path:
            video = plan.source if isinstance(plan.source, str) else None
            check_names(video, [*plan.files, str(self._path)], overwrite=self._overwrite)

    def note(self, counts: Stats) -> None:
        self._counts = counts

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, _traceback: object) -> None:
        if self._path is None or (isinstance(error, UsageError) and self._counts is None):
            return
        counts = self._counts or dataclasses.replace(Counters(1).stats(), connected=False)
        if error is None:
            self._write(self._path, counts)
            return
        with contextlib.suppress(VidhazeError):  # the run's own error is the one that explains
            check_targets([self._path], self._others, overwrite=self._overwrite)
            self._write(self._path, dataclasses.replace(counts, status="failed"))

    def _write(self, path: Path, counts: Stats) -> None:
        text = json.dumps(dataclasses.asdict(counts), indent=2) + "\n"
        write_file(path, text.encode(), overwrite=self._overwrite)
