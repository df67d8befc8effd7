"""Messages, errors and progress, all on stderr: stdout carries data alone."""

import contextlib
import logging
import sys
import traceback
from collections.abc import Callable, Iterator

import click

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.pipeline.stats import Stats
from vidhaze.urls import mask

log = logging.getLogger("vidhaze")

_SECONDS_BETWEEN_PLAIN_LINES = 10
_SECONDS_BETWEEN_LIVE_LINES = 600


class _Stderr(logging.Handler):
    """Looks `sys.stderr` up each time, since a progress bar swaps it while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno == logging.WARNING else ""
        with contextlib.suppress(OSError):  # a log on a full disk must not end a recording
            print(prefix + mask(record.getMessage()), file=sys.stderr, flush=True)


def start_logging() -> None:
    log.addHandler(_Stderr())
    log.setLevel(logging.INFO)


def report(error: BaseException) -> int:
    """Say what went wrong, and return the exit status."""
    if log.isEnabledFor(logging.DEBUG):
        log.debug("%s", "".join(traceback.format_exception(error)).rstrip())
    match error:
        case KeyboardInterrupt():
            log.error("Interrupted.")
            return 130
        case click.exceptions.NoArgsIsHelpError():
            error.show()
        case click.UsageError():
            command = error.ctx.command_path if error.ctx else "vidhaze"
            log.error("error: %s\n%s", error.format_message(), _remedy(error.message, command))
        case VidhazeError():
            log.error("error: %s", error)
        case ImportError() if "libGL" in str(error) or "libg" in str(error):
            log.error("error: OpenCV needs a library: %s\nInstall libgl1 and libglib2.0-0.", error)
        case _:
            log.error(
                "error: %s: %s\nRun again with -v for the details.", type(error).__name__, error
            )
    return 2 if isinstance(error, UsageError | click.UsageError) else 1


def _remedy(problem: str, command: str) -> str:
    """For the commonest slips, what was probably meant."""
    if "unexpected extra argument" in problem and command.endswith(" run"):
        return "Name an output with -o. For many files, use `vidhaze batch FOLDER -o FOLDER`."
    if "unexpected extra argument" in problem and command.endswith(" config"):
        return "Name a config file with -c."
    if "No such command" in problem and any(mark in problem[:-1] for mark in "./"):
        return "To dehaze a file or a camera, put `run` before it."
    return f"See `{command} --help`."


@contextlib.contextmanager
def progress(title: str, *, live: bool = False) -> Iterator[Callable[[Stats], None] | None]:
    """A bar on a terminal, a line now and then in a log, and nothing with -q."""
    if not log.isEnabledFor(logging.INFO):
        yield None
    elif sys.stderr.isatty():
        with _bar(title, live) as update:
            yield update
    else:
        yield _plain_lines(title, live)


def describe(stats: Stats, *, live: bool) -> str:
    text = f"{stats.frames_out} frames, {stats.fps:.0f} fps"
    if live:
        text += f", {stats.frames_dropped} dropped, delay {stats.latency_ms_p95:.0f} ms"
        return text if stats.connected else f"{text}, no connection"
    if stats.frames_expected and stats.fps:
        left = max(stats.frames_expected - stats.frames_out, 0) / stats.fps
        text += ", {}:{:02} left".format(*divmod(round(left), 60))
    return text


@contextlib.contextmanager
def _bar(title: str, live: bool) -> Iterator[Callable[[Stats], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (
        TextColumn("{task.fields[title]}", markup=False),
        *(() if live else (BarColumn(), TaskProgressColumn())),
        TextColumn("{task.description}"),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None, title=title)
        yield lambda stats: bar.update(
            task,
            total=stats.frames_expected,
            completed=stats.frames_out,
            description=describe(stats, live=live),
        )


def _plain_lines(title: str, live: bool) -> Callable[[Stats], None]:
    due = interval = _SECONDS_BETWEEN_LIVE_LINES if live else _SECONDS_BETWEEN_PLAIN_LINES

    def update(stats: Stats) -> None:
        nonlocal due
        if stats.seconds >= due:
            due += interval
            log.info("%s: %s", title, describe(stats, live=live))

    return update
