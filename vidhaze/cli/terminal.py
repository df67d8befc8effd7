"""Messages and errors, on stderr: stdout carries data alone."""

import contextlib
import logging
import os
import sys
import textwrap
import time
import traceback
from collections.abc import Sequence

import click

from vidhaze.cli import suggestions
from vidhaze.errors import UsageError, VidhazeError
from vidhaze.urls import SHOWN_WHOLE, mask

log = logging.getLogger("vidhaze")


class _Stderr(logging.Handler):
    """Looks `sys.stderr` up each time, since a progress bar swaps it while it is drawn."""

    shows_times = has_begun = False

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        text = text if SHOWN_WHOLE.items() <= vars(record).items() else mask(text)
        text = f"warning: {text}" if record.levelno == logging.WARNING else text
        # A command that is refused before it has done anything leaves an answer, and not a log.
        if self.shows_times and (self.has_begun or record.levelno < logging.ERROR):
            self.has_begun = True
            text = f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(record.created))} {text}"
        text = text if record.levelno == logging.DEBUG else _wrapped(text)
        with contextlib.suppress(OSError):  # a log on a full disk must not end a recording
            print(text, file=sys.stderr, flush=True)


_handler = _Stderr()


def _wrapped(text: str) -> str:
    """At words, for a terminal. A log keeps its lines, and a path or a URL is never cut."""
    try:
        width = os.get_terminal_size(sys.stderr.fileno()).columns
    except (OSError, ValueError):
        return text
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, text.splitlines())) if width else text


def start_logging() -> None:
    log.addHandler(_handler)
    log.setLevel(logging.INFO)


def show_times() -> None:
    """For a live run, whose lines may be days apart."""
    _handler.shows_times = not _is_journal()


def note_begun() -> None:
    """From now on an error has its time too, even if it is the first line."""
    _handler.has_begun = True


def _is_journal() -> bool:
    """journald adds the time itself. Programs that write elsewhere inherit its variable too."""
    try:
        status = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def report(error: BaseException, words: Sequence[str]) -> int:
    """Say what went wrong with the command line `words`, and return the exit status."""
    if log.isEnabledFor(logging.DEBUG):
        log.debug("%s", "".join(traceback.format_exception(error)).rstrip())
    match error:
        case KeyboardInterrupt():
            log.error("Interrupted.")
            return 130
        case click.exceptions.NoArgsIsHelpError():
            error.show()
        case click.UsageError():
            log.error("error: %s", suggestions.explain(error, words))
        case VidhazeError():
            log.error("error: %s", error)
        case ImportError() if "libg" in str(error).lower():
            log.error("error: OpenCV needs a library: %s\nInstall libgl1 and libglib2.0-0.", error)
        case _:
            log.error(
                "error: %s: %s\nRun again with -v for the details.", type(error).__name__, error
            )
    return 2 if isinstance(error, UsageError | click.UsageError) else 1
