"""A batch's progress and its summary, on stderr."""

import contextlib
import datetime
import logging
import sys
from collections.abc import Callable, Iterator

from vidhaze.cli.terminal import log
from vidhaze.jobs.batch.report import Report

_SECONDS_BETWEEN_PLAIN_LINES = 10
_SHARE_FOR_AN_ESTIMATE = 0.02
_FAILURES_NAMED = 10


@contextlib.contextmanager
def progress() -> Iterator[Callable[[Report], None]]:
    """A bar on a terminal, a line now and then in a log, and nothing with -q."""
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        yield _plain_lines()
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}")
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)
        yield lambda report: bar.update(
            task, completed=report.share_done, description=_describe(report)
        )


def summary(report: Report) -> str:
    counts = {
        "done": report.count("done"),
        "skipped as finished": report.count("skipped"),
        "failed": report.count("failed"),
        "left for the next run": report.files - len(report.rows),
        "passed over": len(report.passed_over),
    }
    parts = (f"{count} {what}" for what, count in counts.items() if count or what == "done")
    failed = sorted(str(row.source) for row in report.rows if row.status == "failed")
    if len(failed) > _FAILURES_NAMED:
        failed[_FAILURES_NAMED:] = [f"and {len(failed) - _FAILURES_NAMED} more"]
    text = f"{', '.join(parts)} ({_clock(report.seconds)})"
    return f"{text}\nFailed: {', '.join(failed)}" if failed else text


def _describe(report: Report) -> str:
    share = min(max(report.share_done, 0), 1)
    text = f"{share:.0%}, {len(report.rows)} of {report.files} files"
    if share < _SHARE_FOR_AN_ESTIMATE:
        return text
    return f"{text}, {_clock(report.seconds * (1 - share) / share)} left"


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


def _plain_lines() -> Callable[[Report], None]:
    due: float = _SECONDS_BETWEEN_PLAIN_LINES

    def update(report: Report) -> None:
        nonlocal due
        if report.seconds >= due:
            due = report.seconds + _SECONDS_BETWEEN_PLAIN_LINES
            log.info("%s", _describe(report))

    return update
