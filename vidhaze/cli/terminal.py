"""Print log messages and errors on stderr, so that stdout carries only data."""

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
from vidhaze.urls import UNMASKED, mask

log = logging.getLogger("vidhaze")


class _StderrHandler(logging.Handler):
    """This handler prints log messages on stderr, with the secrets in URLs masked.

    It looks up `sys.stderr` for each message, because a progress bar replaces that stream.
    """

    shows_timestamps = has_run_started = False

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        text = text if UNMASKED.items() <= vars(record).items() else mask(text)
        text = f"warning: {text}" if record.levelno == logging.WARNING else text
        # An error before the run has started is a direct reply to the user, so it has no timestamp.
        if self.shows_timestamps and (self.has_run_started or record.levelno < logging.ERROR):
            self.has_run_started = True
            text = f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(record.created))} {text}"
        text = text if record.levelno == logging.DEBUG else _wrapped(text)
        with contextlib.suppress(OSError):  # A log on a full disk must not stop a recording.
            print(text, file=sys.stderr, flush=True)


_handler = _StderrHandler()


def _wrapped(text: str) -> str:
    """Wrap `text` at spaces to the terminal's width, or leave it if stderr is not a terminal.

    Paths and URLs are never split.
    """
    try:
        width = os.get_terminal_size(sys.stderr.fileno()).columns
    except (OSError, ValueError):
        return text
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, text.splitlines())) if width else text


def start_logging() -> None:
    log.addHandler(_handler)
    log.setLevel(logging.INFO)


def enable_timestamps() -> None:
    """Start log lines with the date and time, unless stderr goes to journald, which adds its own.

    Live runs use this, because their messages may be days apart.
    """
    _handler.shows_timestamps = not _is_journal()


def mark_run_started() -> None:
    """Record that the run has started, so that errors get timestamps too if those are enabled.

    Until this call or the first timestamped message, an error is printed without a timestamp.
    """
    _handler.has_run_started = True


def _is_journal() -> bool:
    """Return whether stderr is connected to systemd's journal.

    JOURNAL_STREAM is compared with stderr's device and inode, because a process whose stderr was
    redirected inherits the variable too.
    """
    try:
        status = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def report_error(error: BaseException, arguments: Sequence[str]) -> int:
    """Print an error that ended the command, and return the exit status for it.

    The status is 130 for an interruption, 2 for a usage error, and otherwise 1. `arguments` is the
    command line, which is used to suggest a fix.
    """
    if log.isEnabledFor(logging.DEBUG):
        log.debug("%s", "".join(traceback.format_exception(error)).rstrip())
    match error:
        case KeyboardInterrupt():
            log.error("Interrupted.")
            return 130
        case click.exceptions.NoArgsIsHelpError():
            error.show()
        case click.UsageError():
            log.error("error: %s", suggestions.explain(error, arguments))
        case VidhazeError():
            log.error("error: %s", error)
        case ImportError() if "libg" in str(error).lower():
            log.error("error: OpenCV needs a library: %s\nInstall libgl1 and libglib2.0-0.", error)
        case _:
            log.error(
                "error: %s: %s\nRun again with -v for the details.", type(error).__name__, error
            )
    return 2 if isinstance(error, UsageError | click.UsageError) else 1
