"""Show progress on stderr, as a bar on a terminal and as periodic lines in a log.

Nothing is shown with -q.
"""

import contextlib
import datetime
import logging
import sys
from collections.abc import Callable, Iterator
from typing import TypeVar

from vidhaze.cli.terminal import log
from vidhaze.jobs.batch.report import Report
from vidhaze.pipeline.stats import Stats

_SECONDS_BETWEEN_LINES = 10
_SECONDS_BETWEEN_LIVE_LINES = 600
_MIN_FRACTION_FOR_ETA = 0.02
_MAX_FILES_LISTED = 3
_MIN_BAR_WIDTH = 10
_STATUS_LABELS = {"down": "no connection", "degraded": "degraded"}
_State = TypeVar("_State", Stats, Report)
_Progress = tuple[str, float | None]
"""Progress is a line of text and the fraction done, which is None if it is unknown."""


def for_run(
    title: str, *, live: bool = False
) -> contextlib.AbstractContextManager[Callable[[Stats], None]]:
    """Return a context manager that yields a callback for showing the progress of one run."""

    def describe(stats: Stats) -> _Progress:
        if stats.status in ("starting", "compiling") and not stats.frames_out:
            return stats.status, None
        text = format_stats(stats, live=live)
        if live or not stats.frames_expected:
            return text, None
        fraction = min(stats.frames_out / stats.frames_expected, 1)
        if stats.fps:
            text += f", {format_duration(stats.frames_expected * (1 - fraction) / stats.fps)} left"
        return f"{fraction:.0%}, {text}", fraction

    return _display(f"{title}:", describe, live=live)


def for_batch() -> contextlib.AbstractContextManager[Callable[[Report], None]]:
    """Return a context manager that yields a callback for showing the progress of a batch."""

    def describe(report: Report) -> _Progress:
        fraction = min(max(report.fraction_done, 0), 1)
        text = f"{fraction:.0%}, {len(report.rows)} of {report.files} files"
        if fraction >= _MIN_FRACTION_FOR_ETA:
            text += f", {format_duration(report.seconds * (1 - fraction) / fraction)} left"
        if names := [path.name for path in report.in_progress]:
            text += f": {', '.join(names[:_MAX_FILES_LISTED])}"
            if len(names) > _MAX_FILES_LISTED:
                text += f" and {len(names) - _MAX_FILES_LISTED} more"
        return text, fraction

    return _display("", describe, live=False)


def format_stats(stats: Stats, *, live: bool) -> str:
    """Format the frame count and frame rate, plus drops, latency and status for a live run."""
    text = f"{stats.frames_out} frames, {stats.fps:.0f} fps"
    if not live:
        return text
    text += f", {stats.frames_dropped} dropped, latency {stats.latency_ms_p95:.0f} ms"
    if stats.copying:
        text += ", copying"
    return f"{_STATUS_LABELS[stats.status]}, {text}" if stats.status in _STATUS_LABELS else text


def format_duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


@contextlib.contextmanager
def _display(
    title: str, describe: Callable[[_State], _Progress], *, live: bool
) -> Iterator[Callable[[_State], None]]:
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        yield _periodic_logger(
            title, describe, _SECONDS_BETWEEN_LIVE_LINES if live else _SECONDS_BETWEEN_LINES
        )
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    bar = Progress(
        TextColumn("{task.fields[title]}", markup=False),
        *([] if live else [BarColumn()]),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=None, title="")

    def update(state: _State) -> None:
        text, fraction = describe(state)
        width = bar.console.width - len(text) - (1 if live else 2 + _MIN_BAR_WIDTH)
        total = None if fraction is None else 1
        bar.update(
            task,
            title=_truncate_title(title, width),
            description=text,
            completed=fraction,
            total=total,
        )

    bar.start()
    try:
        yield update
    finally:
        with contextlib.suppress(OSError):  # The terminal may have been closed.
            bar.stop()


def _truncate_title(title: str, width: int) -> str:
    """Shorten `title` to `width` characters, so that the status after it fits on the line."""
    return title if len(title) <= width else f"{title[: max(width - 2, 0)]}…:"


def _periodic_logger(
    title: str, describe: Callable[[_State], _Progress], interval: float
) -> Callable[[_State], None]:
    """Return a callback that logs the progress at most once every `interval` seconds."""
    due = interval

    def update(state: _State) -> None:
        nonlocal due
        if state.seconds >= due:
            due = state.seconds + interval
            log.info("%s", f"{title} {describe(state)[0]}".lstrip())

    return update
