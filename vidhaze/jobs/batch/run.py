"""One batch, from its two folders to its report."""

import contextlib
import functools
import logging
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.batch.cluster import check_ray, cluster_workers
from vidhaze.jobs.batch.journal import STATE_FOLDER, open_journal
from vidhaze.jobs.batch.local import local_workers
from vidhaze.jobs.batch.mirror import Mirror, Need
from vidhaze.jobs.batch.report import Report, Row
from vidhaze.jobs.batch.survey import survey
from vidhaze.jobs.batch.task import Failed, Finished, Task, Workers
from vidhaze.media.files import DiskFullError, write_error
from vidhaze.media.writing.encoders import find_encoder
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.live import Live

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

    def __init__(self, folder: Path, output: Path, settings: JobSettings, overwrite: bool) -> None:
        _check_folders(folder, output)
        if settings.codec:
            find_encoder(settings.codec)
        self._root, self._output, self._overwrite = folder.resolve(), output.resolve(), overwrite
        # A config file may be shared with live runs. Its ports and passwords stay out of this.
        self._settings = settings.model_copy(update=dict(Live.model_validate({})))
        self._found = found = survey(self._root, self._output)
        self.inputs = [self._root / source for source in found.media]
        self.report = Report([], found.passed_over, len(found.media) + len(found.unlisted))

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
            mirror = Mirror(self._root, self._output, journal, self._overwrite)
            needs: list[Need] = []
            for verdict in mirror.review(self._found.media, self._settings):
                if isinstance(verdict, Need):
                    needs.append(verdict)
                else:
                    self._note(verdict)
            # The largest first, so that no core is left alone with a long clip at the end.
            needs.sort(key=lambda need: -need.source_stamp.size)
            if tasks := {self._task(need, scratch): need for need in needs}:
                self._work(tasks, workers, mirror, progress)

    def _task(self, need: Need, scratch: Path) -> Task:
        source, target = self._root / need.source, self._output / need.output
        # No frame comes while the sound is surveyed, or what lies before the start is decoded.
        silence = need.source_stamp.size // _SLOWEST_READ + round(self._settings.start)
        return Task(source, target, scratch, self._settings, _PATIENCE + silence)

    def _work(
        self,
        tasks: Mapping[Task, Need],
        workers: Workers,
        mirror: Mirror,
        progress: Callable[[Report], None],
    ) -> None:
        total = sum(need.source_stamp.size for need in tasks.values()) or 1
        shares: dict[Task, float] = {}  # of those under way
        progress(self.report)
        with contextlib.closing(workers(list(tasks))) as all_news:
            for task, news in all_news:
                need = tasks[task]
                if isinstance(news, Finished):
                    self._note(mirror.accept(need, news))
                    shutil.rmtree(news.file.parent, ignore_errors=True)
                elif isinstance(news, Failed):
                    _log.debug("%s", news.traceback)
                    if news.is_disk_full:
                        raise DiskFullError(news.error)
                    self._note(need.failed(news.error))
                before = shares.get(task, 0)
                shares[task] = share = 1 if isinstance(news, Finished | Failed) else news
                self.report.share_done += (share - before) * need.source_stamp.size / total
                if isinstance(news, Finished | Failed):
                    del shares[task]
                self.report.under_way = [tasks[each].source for each in shares]
                progress(self.report)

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
        try:
            (scratch := parent / secrets.token_hex(4)).mkdir(parents=True)
        except OSError as error:
            raise write_error(parent, error) from None
        try:
            yield scratch
        finally:
            shutil.rmtree(parent, ignore_errors=True)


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
