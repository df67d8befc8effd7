"""Progress on stderr: a bar on a terminal, a line now and then in a log, and nothing with -q."""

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
_SHARE_FOR_AN_ESTIMATE = 0.02
_FILES_NAMED = 3
_NARROWEST_BAR = 10
_STATES = {"down": "no connection", "degraded": "degraded"}
_State = TypeVar("_State", Stats, Report)
_Reading = tuple[str, float | None]
"""What to say, and the share that is done, if that is known."""


def of_run(
    title: str, *, live: bool = False
) -> contextlib.AbstractContextManager[Callable[[Stats], None]]:
    def read(stats: Stats) -> _Reading:
        if stats.status in ("starting", "compiling") and not stats.frames_out:
            return stats.status, None
        text = pace(stats, live=live)
        if live or not stats.frames_expected:
            return text, None
        share = min(stats.frames_out / stats.frames_expected, 1)
        if stats.fps:
            text += f", {clock(stats.frames_expected * (1 - share) / stats.fps)} left"
        return f"{share:.0%}, {text}", share

    return _shown(f"{title}:", read, live=live)


def of_batch() -> contextlib.AbstractContextManager[Callable[[Report], None]]:
    def read(report: Report) -> _Reading:
        share = min(max(report.share_done, 0), 1)
        text = f"{share:.0%}, {len(report.rows)} of {report.files} files"
        if share >= _SHARE_FOR_AN_ESTIMATE:
            text += f", {clock(report.seconds * (1 - share) / share)} left"
        if names := [path.name for path in report.under_way]:
            more = f" and {len(names) - _FILES_NAMED} more" * (len(names) > _FILES_NAMED)
            text += f": {', '.join(names[:_FILES_NAMED])}{more}"
        return text, share

    return _shown("", read, live=False)


def pace(stats: Stats, *, live: bool) -> str:
    text = f"{stats.frames_out} frames, {stats.fps:.0f} fps"
    if not live:
        return text
    text += f", {stats.frames_dropped} dropped, delay {stats.latency_ms_p95:.0f} ms"
    if stats.copying:
        text += ", copying"
    return f"{_STATES[stats.status]}, {text}" if stats.status in _STATES else text


def clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


@contextlib.contextmanager
def _shown(
    title: str, read: Callable[[_State], _Reading], *, live: bool
) -> Iterator[Callable[[_State], None]]:
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        yield _lines(title, read, _SECONDS_BETWEEN_LIVE_LINES if live else _SECONDS_BETWEEN_LINES)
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
        text, share = read(state)
        room = bar.console.width - len(text) - (1 if live else 2 + _NARROWEST_BAR)
        total = None if share is None else 1
        bar.update(task, title=_cut(title, room), description=text, completed=share, total=total)

    bar.start()
    try:
        yield update
    finally:
        with contextlib.suppress(OSError):  # the terminal has been closed
            bar.stop()


def _cut(title: str, room: int) -> str:
    """The name gives way, and never the state."""
    return title if len(title) <= room else f"{title[: max(room - 2, 0)]}…:"


def _lines(
    title: str, read: Callable[[_State], _Reading], interval: float
) -> Callable[[_State], None]:
    due = interval

    def update(state: _State) -> None:
        nonlocal due
        if state.seconds >= due:
            due = state.seconds + interval
            log.info("%s", f"{title} {read(state)[0]}".lstrip())

    return update
