"""One batch, from its two folders to its report."""

import contextlib
import functools
import logging
import secrets
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.batch.clear_files import ClearFiles
from vidhaze.jobs.batch.cluster import check_ray, cluster_workers
from vidhaze.jobs.batch.journal import STATE_FOLDER, open_journal
from vidhaze.jobs.batch.local import local_workers
from vidhaze.jobs.batch.mirror import Mirror, Need
from vidhaze.jobs.batch.report import Report, Row
from vidhaze.jobs.batch.survey import survey
from vidhaze.jobs.batch.task import Failed, Finished, Judged, Outcome, Task, Workers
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
    ) -> None:
        _check_folders(folder, output)
        if skip_clear and settings.preset == "underwater":
            raise UsageError(
                "--skip-clear knows only haze in air, and would pass over murky water. "
                "Leave it out with the preset underwater."
            )
        self._skip_clear = skip_clear
        if settings.codec:
            find_encoder(settings.codec)
        self._root, self._output, self._overwrite = folder.resolve(), output.resolve(), overwrite
        # A config file may be shared with live runs. Its ports and passwords stay out of this.
        self._settings = settings.without_live()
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
            if self._skip_clear:
                needs = self._not_known_as_clear(needs)
            # The largest first, so that no core is left alone with a long clip at the end.
            needs.sort(key=lambda need: -need.source_stamp.size)
            if needs:
                self._work(needs, scratch, workers, mirror, progress)

    def _not_known_as_clear(self, needs: list[Need]) -> list[Need]:
        self._clear_files = ClearFiles(self._output)
        for need in needs:
            if need in self._clear_files:
                self._note(need.clear())
        return [need for need in needs if need not in self._clear_files]

    def _task(self, need: Need, scratch: Path, *, only_judges: bool = False) -> Task:
        source, target = self._root / need.source, self._output / need.output
        # No frame comes while the audio is surveyed, or what lies before the start is decoded.
        silence = need.source_stamp.size // _SLOWEST_READ + round(self._settings.start)
        return Task(source, target, scratch, self._settings, _PATIENCE + silence, only_judges)

    def _work(
        self,
        needs: list[Need],
        scratch: Path,
        workers: Workers,
        mirror: Mirror,
        progress: Callable[[Report], None],
    ) -> None:
        left = {self._root / need.source: need for need in needs}
        total = sum(need.source_stamp.size for need in needs)
        shares: dict[Path, float] = {}  # of those under way

        def rounds() -> Iterator[list[Task]]:
            if self._skip_clear:  # all first, so that a few hazy files share all the cores
                yield [self._task(need, scratch, only_judges=True) for need in needs]
            if left:
                yield [self._task(need, scratch) for need in left.values()]

        progress(self.report)
        with contextlib.closing(workers(rounds())) as all_news:
            for task, news in all_news:
                need = left[task.source]
                if isinstance(news, Judged) and news.is_clear:
                    self._clear_files.add(need)
                    self._note(left.pop(task.source).clear())
                    total -= need.source_stamp.size
                elif isinstance(news, Finished):
                    self._note(mirror.accept(need, news))
                    shutil.rmtree(news.file.parent, ignore_errors=True)
                elif isinstance(news, Failed):
                    _log.debug("%s", news.traceback)
                    if news.is_disk_full:
                        raise DiskFullError(news.error)
                    if not task.only_judges:  # or it is in doubt, and the next round tries it
                        self._note(need.failed(news.error))
                before = shares.get(need.source, 0)
                shares[need.source] = share = 1 if isinstance(news, Outcome) else news
                if total and not task.only_judges:
                    self.report.share_done += (share - before) * need.source_stamp.size / total
                if isinstance(news, Outcome):
                    del shares[need.source]
                self.report.under_way = list(shares)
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
        with explain_write_errors(parent):
            (scratch := parent / secrets.token_hex(4)).mkdir(parents=True)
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
