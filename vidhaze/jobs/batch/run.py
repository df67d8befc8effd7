"""One batch, from its two folders to its report."""

import contextlib
import functools
import itertools
import logging
import secrets
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.batch.cluster import check_ray, cluster_workers
from vidhaze.jobs.batch.journal import STATE_FOLDER, open_journal
from vidhaze.jobs.batch.local import local_workers
from vidhaze.jobs.batch.mirror import Mirror
from vidhaze.jobs.batch.names import output_extension
from vidhaze.jobs.batch.report import Report, Row
from vidhaze.jobs.batch.sidecars import find_sidecars
from vidhaze.jobs.batch.steps import Fork, Need, Step
from vidhaze.jobs.batch.survey import survey
from vidhaze.jobs.batch.task import Action, Finished, Judged, Outcome, Task, Workers
from vidhaze.jobs.batch.verdicts import Verdicts
from vidhaze.jobs.file_obstacles import file_obstacle
from vidhaze.jobs.pixel_format_check import check_pixel_format
from vidhaze.media.atomic_write import DiskFullError, explain_write_errors
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.settings.declaration import JobSettings

_log = logging.getLogger(__name__)

_PATIENCE = 600
"""Seconds. Compiling, a huge still, or the last frames of a slow encoder may take minutes."""
_SLOWEST_READ = 10_000_000
"""Bytes a second."""


def choose_workers(jobs: int | None, ray_address: str | None) -> Workers:
    if ray_address is None:
        return functools.partial(local_workers, jobs=jobs)
    check_ray()
    return functools.partial(cluster_workers, jobs=jobs, address=ray_address)


class Batch:
    """Checks its arguments and finds its files at once. Only `run` writes anything."""

    def __init__(
        self,
        folder: Path,
        output: Path,
        settings: JobSettings,
        overwrite: bool,
        skip_clear: bool = False,
        sidecars: bool = False,
    ) -> None:
        _check_folders(folder, output)
        if skip_clear and settings.preset == "underwater":
            raise UsageError(
                "--skip-clear knows only haze in air, and would pass over murky water. "
                "Leave it out with the preset underwater."
            )
        self._skip_clear, self._copy_clear = skip_clear, settings.copy_clear and not skip_clear
        if settings.codec:
            find_encoder(settings.codec)
        self._root, self._output, self._overwrite = folder.resolve(), output.resolve(), overwrite
        # A config file may be shared with live runs. Its ports and passwords stay out of this.
        # The batch decides what is copied, so its workers must not judge a file a second time.
        self._settings = settings.without_live().model_copy(update={"copy_clear": False})
        self._found = found = survey(self._root, self._output)
        kinds = {f"result{output_extension(source, settings.codec)}" for source in found.media}
        check_pixel_format(settings, sorted(kinds), has_live_encoder=False)
        self._sidecars = find_sidecars(self._root, found) if sidecars else []
        extras = {sidecar.source for sidecar in self._sidecars}
        self.inputs = [self._root / source for source in (*found.media, *extras)]
        passed_over = [path for path in found.passed_over if path not in extras]
        self.report = Report([], passed_over, len(self.inputs) + len(found.unlisted), extras)
        # The steps that are waiting for a worker, by the full path of their source.
        self._forks: dict[Path, Fork] = {}
        self._needs: dict[Path, Need] = {}

    def run(self, workers: Workers, progress: Callable[[Report], None]) -> None:
        try:
            self._run(workers, progress)
        except DiskFullError as error:
            raise VidhazeError(
                f"the disk of {self._output} is full, so the batch has stopped. "
                "Free space, and the same command does the rest."
            ) from error

    def _run(self, workers: Workers, progress: Callable[[Report], None]) -> None:
        with open_journal(self._output) as journal, self._scratch_folder() as scratch:
            self._tell_of_survey()
            self._mirror = Mirror(self._root, self._output, journal, self._overwrite)
            self._verdicts = Verdicts(self._output)
            for step in self._mirror.review(self._found.media, self._settings, self._copyable()):
                if self._skip_clear and isinstance(step, Need):
                    self._take(Fork(step, if_clear=step.clear(), if_hazy=step))
                else:
                    self._take(step)
            rounds = filter(None, self._rounds(scratch))
            if first := next(rounds, None):  # With nothing to do, no cluster is joined.
                self._work(itertools.chain([first], rounds), workers, progress)

    def _copyable(self) -> set[Path]:
        """Return the sources to copy if they are clear, and say once why any others are not."""
        sources = self._found.media if self._copy_clear else []
        obstacles = {each: file_obstacle(self._root / each, self._settings) for each in sources}
        for reason, count in Counter(filter(None, obstacles.values())).items():
            _log.warning(
                "%d of %d files cannot be copied even if they are clear, because %s.",
                *(count, len(sources), reason),
            )
        return {source for source, reason in obstacles.items() if not reason}

    def _take(self, step: Step) -> None:
        """Report a row, or queue the step for a worker."""
        if isinstance(step, Row):
            self._note(step)
        elif isinstance(step, Need):
            self._needs[self._root / step.source] = step
        elif (is_clear := self._verdicts.is_clear(step.judged)) is not None:
            self._take(step.step(is_clear=is_clear))
        else:
            self._forks[self._root / step.judged.source] = step

    def _rounds(self, scratch: Path) -> Iterator[list[Task]]:
        """Each round is made when the one before has ended, and depends on its outcomes."""
        # All files are judged first, so that a few hazy ones share all the cores.
        judged = _largest_first(fork.judged for fork in self._forks.values())
        yield [self._task(need, scratch, "judge") for need in judged]
        yield self._writing_round(scratch)
        self._take_sidecars()
        yield self._writing_round(scratch)

    def _writing_round(self, scratch: Path) -> list[Task]:
        needs = _largest_first(self._needs.values())
        self._round_bytes = sum(need.source_stamp.size for need in needs)
        return [self._task(need, scratch, "copy" if need.is_copy else "dehaze") for need in needs]

    def _take_sidecars(self) -> None:
        """Queue the sidecars of the sources that have a result, and pass over the others."""
        report, wanted = self.report, {}
        results = {r.source: r.output for r in report.rows if r.output and r.status != "failed"}
        for sidecar in self._sidecars:
            if name := sidecar.name_beside(results):
                wanted[sidecar.source] = name
        report.files -= len(self._sidecars) - len(wanted)
        report.passed_over = [path for path in self._found.passed_over if path not in wanted]
        for step in self._mirror.review_sidecars(wanted):
            self._take(step)

    def _task(self, need: Need, scratch: Path, action: Action) -> Task:
        source, target = self._root / need.source, self._output / need.output
        # No frame comes while the audio is surveyed, or what lies before the start is decoded.
        silence = need.source_stamp.size // _SLOWEST_READ + round(self._settings.start)
        return Task(source, target, scratch, self._settings, _PATIENCE + silence, action)

    def _work(
        self, rounds: Iterable[list[Task]], workers: Workers, progress: Callable[[Report], None]
    ) -> None:
        report, shares = self.report, dict[Path, float]()  # The shares of the files under way.
        progress(report)
        with contextlib.closing(workers(rounds)) as all_news:
            for task, news in all_news:
                source = task.source.relative_to(self._root)
                before = shares.get(source, 0)
                shares[source] = share = 1 if isinstance(news, Outcome) else news
                if task.action != "judge" and self._round_bytes:
                    weight = self._needs[task.source].source_stamp.size / self._round_bytes
                    report.share_done = min(report.share_done + (share - before) * weight, 1)
                if isinstance(news, Outcome):
                    del shares[source]
                    self._conclude(task, news)
                report.under_way = list(shares)
                progress(report)

    def _conclude(self, task: Task, outcome: Outcome) -> None:
        if isinstance(outcome, Finished):
            self._note(self._mirror.accept(self._needs.pop(task.source), outcome))
            shutil.rmtree(outcome.file.parent, ignore_errors=True)
        elif isinstance(outcome, Judged):
            fork = self._forks.pop(task.source)
            self._verdicts.add(fork.judged, is_clear=outcome.is_clear)
            self._take(fork.step(is_clear=outcome.is_clear))
        else:
            _log.debug("%s", outcome.traceback)
            if outcome.is_disk_full:
                raise DiskFullError(outcome.error)
            if task.action == "judge":  # The file is in doubt, so the next round tries it.
                self._take(self._forks.pop(task.source).if_hazy)
            else:
                self._note(self._needs.pop(task.source).failed(outcome.error))

    def _note(self, row: Row) -> None:
        self.report.rows.append(row)
        _log.debug("%s: %s", row.source, row.status)
        for warning in row.warnings:
            _log.warning("%s", self._about(row, warning))
        if row.error:
            _log.error("error: %s", self._about(row, row.error))

    def _about(self, row: Row, message: str) -> str:
        """Among many files, each message has to name its own."""
        return message if str(row.source) in message else f"{row.source}: {message}"

    def _tell_of_survey(self) -> None:
        for folder, reason in self._found.unlisted.items():
            error = (
                f"cannot read the folder {self._root / folder}: {reason}. Check its permissions."
            )
            self._note(Row(folder, None, "failed", error))
        if photos := self._found.unread_photos:
            _log.warning(
                "Photos such as %s cannot be read (%d in all). Export them as JPEG, PNG or TIFF.",
                *(photos[0], len(photos)),
            )
        if not self.report.files:
            _log.warning("There is no clip or still in %s.", self._root)

    @contextlib.contextmanager
    def _scratch_folder(self) -> Iterator[Path]:
        """New for each run, so that a worker left over from an earlier one cannot disturb it."""
        parent = self._output / STATE_FOLDER / "scratch"
        shutil.rmtree(parent, ignore_errors=True)
        with explain_write_errors(parent):
            (scratch := parent / secrets.token_hex(4)).mkdir(parents=True)
        try:
            yield scratch
        finally:
            shutil.rmtree(parent, ignore_errors=True)


def _largest_first(needs: Iterable[Need]) -> list[Need]:
    """In this order no core is left alone with a long clip at the end."""
    return sorted(needs, key=lambda need: -need.source_stamp.size)


def _check_folders(folder: Path, output: Path) -> None:
    if not folder.exists():
        raise VidhazeError(
            f"{folder} does not exist. Check the name, and that the card is mounted."
        )
    if not folder.is_dir():
        raise UsageError(f"{folder} is not a folder. For one file, use `vidhaze run`.")
    if output.exists() and not output.is_dir():
        raise UsageError(f"{output} is not a folder. Name a folder for the results.")
    if output.exists() and output.samefile(folder):
        raise UsageError(
            f"{output} is the input, which is never overwritten. Choose another folder."
        )
