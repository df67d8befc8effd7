"""Messages and errors, on stderr: stdout carries data alone."""

import contextlib
import logging
import sys
import traceback
from collections.abc import Sequence

import click

from vidhaze.cli import slips
from vidhaze.errors import UsageError, VidhazeError
from vidhaze.urls import mask

log = logging.getLogger("vidhaze")


class _Stderr(logging.Handler):
    """Looks `sys.stderr` up each time, since a progress bar swaps it while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno == logging.WARNING else ""
        with contextlib.suppress(OSError):  # a log on a full disk must not end a recording
            print(prefix + mask(record.getMessage()), file=sys.stderr, flush=True)


def start_logging() -> None:
    log.addHandler(_Stderr())
    log.setLevel(logging.INFO)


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
            log.error("error: %s", slips.explain(error, words))
        case VidhazeError():
            log.error("error: %s", error)
        case ImportError() if "libg" in str(error).lower():
            log.error("error: OpenCV needs a library: %s\nInstall libgl1 and libglib2.0-0.", error)
        case _:
            log.error(
                "error: %s: %s\nRun again with -v for the details.", type(error).__name__, error
            )
    return 2 if isinstance(error, UsageError | click.UsageError) else 1
