"""Run a batch: scan the input folder, hand tasks to the workers, and collect the report."""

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
from vidhaze.jobs.batch.scan import scan_folder
from vidhaze.jobs.batch.sidecars import find_sidecars
from vidhaze.jobs.batch.steps import ConditionalStep, PendingOutput, Step
from vidhaze.jobs.batch.task import Action, Classified, Finished, Outcome, Task, Workers
from vidhaze.jobs.batch.verdicts import Verdicts
from vidhaze.jobs.copy_obstacles import file_obstacle
from vidhaze.jobs.pixel_format_check import check_pixel_format
from vidhaze.media.atomic_write import DiskFullError, explain_write_errors
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.settings.declaration import JobSettings

_log = logging.getLogger(__name__)

_HANG_TIMEOUT = 600
"""This is the base number of seconds without progress after which a worker counts as hung.

Compiling, a huge image, or flushing a slow encoder can take minutes. Each task adds the time to
read its file at `_MIN_READ_RATE`, and the seconds of the `start` setting.
"""
_MIN_READ_RATE = 10_000_000
"""A file's size divided by this rate, in bytes per second, is added to `_HANG_TIMEOUT`.

That leaves time for a slow disk to read the whole file.
"""


def choose_workers(jobs: int | None, ray_address: str | None) -> Workers:
    """Return the function that runs tasks: on Ray if an address is given, and otherwise locally."""
    if ray_address is None:
        return functools.partial(local_workers, jobs=jobs)
    check_ray()
    return functools.partial(cluster_workers, jobs=jobs, address=ray_address)


class Batch:
    """A `Batch` dehazes every video and image under `folder` into the folder `output`.

    The constructor checks the arguments and scans for files, and only `run` writes anything. With
    `skip_clear`, files without haze get no output. With `sidecars`, files such as CLIP.SRT are
    copied beside the output of the video or image whose name they share.
    """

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
                "--skip-clear detects only haze in air, and would skip footage of murky water. "
                "Do not use it with the preset underwater."
            )
        self._skip_clear, self._copy_clear = skip_clear, settings.copy_clear and not skip_clear
        if settings.codec:
            find_encoder(settings.codec)
        self._root, self._output, self._overwrite = folder.resolve(), output.resolve(), overwrite
        # A config file may be shared with live runs, so its ports and passwords are removed.
        # The batch decides what is copied, so its workers must not classify a file again.
        self._settings = settings.without_live().model_copy(update={"copy_clear": False})
        self._scan = scan = scan_folder(self._root, self._output)
        sample_names = {
            f"result{output_extension(source, settings.codec)}" for source in scan.media
        }
        check_pixel_format(settings, sorted(sample_names), has_live_encoder=False)
        self._sidecars = find_sidecars(self._root, scan) if sidecars else []
        sidecar_sources = {sidecar.source for sidecar in self._sidecars}
        self.inputs = [self._root / source for source in (*scan.media, *sidecar_sources)]
        passed_over = [path for path in scan.passed_over if path not in sidecar_sources]
        self.report = Report(
            [], passed_over, len(self.inputs) + len(scan.unreadable_folders), sidecar_sources
        )
        # These hold the steps that are waiting for a worker, keyed by the source's full path.
        self._awaiting_verdict: dict[Path, ConditionalStep] = {}
        self._pending: dict[Path, PendingOutput] = {}

    def run(self, workers: Workers, progress: Callable[[Report], None]) -> None:
        """Process the files with `workers`, and call `progress` with `self.report` as it changes.

        A file that fails gets a failed row in the report. A full disk raises `VidhazeError`.
        """
        try:
            self._run(workers, progress)
        except DiskFullError as error:
            raise VidhazeError(
                f"the disk of {self._output} is full, so the batch has stopped. "
                "Free some space, then run the same command again to resume."
            ) from error

    def _run(self, workers: Workers, progress: Callable[[Report], None]) -> None:
        with open_journal(self._output) as journal, self._scratch_folder() as scratch:
            self._report_scan_problems()
            self._mirror = Mirror(self._root, self._output, journal, self._overwrite)
            self._verdicts = Verdicts(self._output)
            for step in self._mirror.review(self._scan.media, self._settings, self._copyable()):
                if self._skip_clear and isinstance(step, PendingOutput):
                    self._dispatch(ConditionalStep(step, if_clear=step.clear_row(), if_hazy=step))
                else:
                    self._dispatch(step)
            rounds = filter(None, self._rounds(scratch))
            if first := next(rounds, None):  # If there is no work, do not connect to a cluster.
                self._run_tasks(itertools.chain([first], rounds), workers, progress)

    def _copyable(self) -> set[Path]:
        """Return the sources that may be copied if they are clear, and warn about the rest."""
        sources = self._scan.media if self._copy_clear else []
        obstacles = {each: file_obstacle(self._root / each, self._settings) for each in sources}
        for reason, count in Counter(filter(None, obstacles.values())).items():
            _log.warning(
                "%d of %d files cannot be copied even if they are clear, because %s.",
                count,
                len(sources),
                reason,
            )
        return {source for source, reason in obstacles.items() if not reason}

    def _dispatch(self, step: Step) -> None:
        """Add a finished step to the report, or queue an unfinished step for a worker."""
        if isinstance(step, Row):
            self._add_row(step)
        elif isinstance(step, PendingOutput):
            self._pending[self._root / step.source] = step
        elif (is_clear := self._verdicts.is_clear(step.pending)) is not None:
            self._dispatch(step.resolve(is_clear=is_clear))
        else:
            self._awaiting_verdict[self._root / step.pending.source] = step

    def _rounds(self, scratch: Path) -> Iterator[list[Task]]:
        """Yield three rounds of tasks: classify files, write their outputs, and copy sidecars.

        Each round depends on the outcomes of the previous one, so it must not be requested earlier.
        """
        # All files are classified first, so that a few hazy files can share all the cores.
        unclassified = _largest_first(step.pending for step in self._awaiting_verdict.values())
        yield [self._task(pending, scratch, "classify") for pending in unclassified]
        yield self._writing_round(scratch)
        self._dispatch_sidecars()
        yield self._writing_round(scratch)

    def _writing_round(self, scratch: Path) -> list[Task]:
        outputs = _largest_first(self._pending.values())
        self._round_bytes = sum(pending.source_state.size for pending in outputs)
        return [
            self._task(pending, scratch, "copy" if pending.is_copy else "dehaze")
            for pending in outputs
        ]

    def _dispatch_sidecars(self) -> None:
        """Queue the sidecar files whose video or image has an output, and ignore the others."""
        report, wanted = self.report, {}
        results = {r.source: r.output for r in report.rows if r.output and r.status != "failed"}
        for sidecar in self._sidecars:
            if name := sidecar.output_name(results):
                wanted[sidecar.source] = name
        report.files -= len(self._sidecars) - len(wanted)
        report.passed_over = [path for path in self._scan.passed_over if path not in wanted]
        for step in self._mirror.review_sidecars(wanted):
            self._dispatch(step)

    def _task(self, pending: PendingOutput, scratch: Path, action: Action) -> Task:
        source, target = self._root / pending.source, self._output / pending.output
        # A worker reports no progress while it scans the audio or decodes up to `start`.
        lead_time = pending.source_state.size // _MIN_READ_RATE + round(self._settings.start)
        return Task(source, target, scratch, self._settings, _HANG_TIMEOUT + lead_time, action)

    def _run_tasks(
        self, rounds: Iterable[list[Task]], workers: Workers, progress: Callable[[Report], None]
    ) -> None:
        # `fractions` holds the progress (0..1) of each file that a worker has started.
        report, fractions = self.report, dict[Path, float]()
        progress(report)
        with contextlib.closing(workers(rounds)) as updates:
            for task, update in updates:
                source = task.source.relative_to(self._root)
                before = fractions.get(source, 0)
                fractions[source] = fraction = 1 if isinstance(update, Outcome) else update
                if task.action != "classify" and self._round_bytes:
                    weight = self._pending[task.source].source_state.size / self._round_bytes
                    report.fraction_done = min(
                        report.fraction_done + (fraction - before) * weight, 1
                    )
                if isinstance(update, Outcome):
                    del fractions[source]
                    self._handle_outcome(task, update)
                report.in_progress = list(fractions)
                progress(report)

    def _handle_outcome(self, task: Task, outcome: Outcome) -> None:
        if isinstance(outcome, Finished):
            self._add_row(self._mirror.accept(self._pending.pop(task.source), outcome))
            shutil.rmtree(outcome.file.parent, ignore_errors=True)
        elif isinstance(outcome, Classified):
            conditional = self._awaiting_verdict.pop(task.source)
            self._verdicts.add(conditional.pending, is_clear=outcome.is_clear)
            self._dispatch(conditional.resolve(is_clear=outcome.is_clear))
        else:
            _log.debug("%s", outcome.traceback)
            if outcome.is_disk_full:
                raise DiskFullError(outcome.error)
            # The file may be hazy, so the next round tries to dehaze it.
            if task.action == "classify":
                self._dispatch(self._awaiting_verdict.pop(task.source).if_hazy)
            else:
                self._add_row(self._pending.pop(task.source).failed_row(outcome.error))

    def _add_row(self, row: Row) -> None:
        self.report.rows.append(row)
        _log.debug("%s: %s", row.source, row.status)
        for warning in row.warnings:
            _log.warning("%s", self._with_source_name(row, warning))
        if row.error:
            _log.error("error: %s", self._with_source_name(row, row.error))

    def _with_source_name(self, row: Row, message: str) -> str:
        """Prefix `message` with the row's source path, unless the message already contains it."""
        return message if str(row.source) in message else f"{row.source}: {message}"

    def _report_scan_problems(self) -> None:
        for folder, reason in self._scan.unreadable_folders.items():
            error = (
                f"cannot read the folder {self._root / folder}: {reason}. Check its permissions."
            )
            self._add_row(Row(folder, None, "failed", error))
        if photos := self._scan.unsupported_photos:
            _log.warning(
                "Photos such as %s cannot be read (%d in all). Export them as JPEG, PNG or TIFF.",
                photos[0],
                len(photos),
            )
        if not self.report.files:
            _log.warning("There are no videos or images in %s.", self._root)

    @contextlib.contextmanager
    def _scratch_folder(self) -> Iterator[Path]:
        """Yield an empty folder for the workers' results, and delete it afterwards.

        Its name is random, so that a worker left over from an earlier run cannot write into it.
        """
        parent = self._output / STATE_FOLDER / "scratch"
        shutil.rmtree(parent, ignore_errors=True)
        with explain_write_errors(parent):
            (scratch := parent / secrets.token_hex(4)).mkdir(parents=True)
        try:
            yield scratch
        finally:
            shutil.rmtree(parent, ignore_errors=True)


def _largest_first(outputs: Iterable[PendingOutput]) -> list[PendingOutput]:
    """Sort by source size, largest first, so that no long video runs alone at the end."""
    return sorted(outputs, key=lambda pending: -pending.source_state.size)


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
