"""Implement `copy_clear` for a single file: copy the file unchanged if it has no haze."""

import dataclasses
import logging
import threading
import time
from pathlib import Path

from vidhaze.errors import VidhazeError
from vidhaze.jobs.classification import capture_damage_warnings, is_clear
from vidhaze.jobs.copy_obstacles import file_obstacle, format_obstacle
from vidhaze.jobs.plan import Plan
from vidhaze.jobs.video import Progress
from vidhaze.media.atomic_write import copy_file
from vidhaze.pipeline.stats import Counters, Stats
from vidhaze.sources.file import probe

_log = logging.getLogger(__name__)

_REPORT_INTERVAL = 0.1


def copy_if_clear(plan: Plan, stop: threading.Event, progress: Progress | None) -> Stats | None:
    """Copy a haze-free source file to every output, and return the statistics of the copy.

    Return None if the source has to be encoded instead: because it is hazy, or because it is
    damaged or the settings rule out a copy. The last two cases log a warning.
    """
    source, reporter = Path(str(plan.source)), _Reporter(plan.title, stop, progress)
    if not (reason := _obstacle(source, plan)):
        with capture_damage_warnings() as damage:
            if not is_clear(source, plan.settings, reporter.report_classifying):
                return None
        if not damage:
            return _copy(source, plan, reporter)
        reason = "it is damaged, and may have haze in the part that could not be read"
    _log.warning("%s is encoded instead of copied, because %s.", plan.title, reason)
    return None


def _obstacle(source: Path, plan: Plan) -> str | None:
    if plan.source == "-" or not source.is_file():
        return "it is not a single file"
    formats = (format_obstacle(source, target) for target in plan.files)
    return file_obstacle(source, plan.settings) or next(filter(None, formats), None)


def _copy(source: Path, plan: Plan, reporter: "_Reporter") -> Stats:
    frames, start = 1 if plan.still else _count_frames(source), time.monotonic()

    def stats(fraction: float) -> Stats:
        done, seconds = round(fraction * frames), time.monotonic() - start
        return Stats(
            frames_in=done,
            frames_out=done,
            frames_dropped=0,
            reconnects=0,
            frames_expected=frames,
            seconds=round(seconds, 3),
            fps=round(done / (seconds or 1), 2),
            latency_ms_p95=0.0,
            copying=True,
        )

    for index, target in enumerate(plan.files):

        def report(fraction: float, finished: int = index) -> None:
            reporter.report(stats((finished + fraction) / len(plan.files)))

        copy_file(source, Path(target), report, overwrite=plan.overwrite)
    return stats(1)


def _count_frames(source: Path) -> int:
    with probe.open_video_stream(source) as (container, video):
        packets = container.demux(video)
        return probe.stated_frames(video) or sum(1 for packet in packets if packet.size)


class _Reporter:
    """A `_Reporter` calls `progress` at most ten times per second, and raises if `stop` is set."""

    def __init__(self, title: str, stop: threading.Event, progress: Progress | None) -> None:
        self._title, self._stop, self._progress = title, stop, progress
        self._idle, self._report_at = Counters(outputs=1), time.monotonic()

    def report_classifying(self) -> None:
        self.report(dataclasses.replace(self._idle.stats(), status="starting"))

    def report(self, stats: Stats) -> None:
        if self._progress and (now := time.monotonic()) >= self._report_at:
            self._report_at = now + _REPORT_INTERVAL
            self._progress(stats)
        if self._stop.is_set():
            raise VidhazeError(f"stopped before the end of {self._title}.")
