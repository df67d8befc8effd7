"""The command line. Each command imports what is heavy only once it runs."""

import gc
import os
import sys
import threading

import click

from vidhaze import __version__
from vidhaze.cli import batch, bench, cameras, config, demo, eval, run, serve, signals, terminal


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="vidhaze %(version)s")
def vidhaze() -> None:
    """Remove fog, haze and smog from video and stills.

    \b
      vidhaze demo
      vidhaze run foggy.mp4 -o clear.mp4
    """


for _command in (
    run.run,
    batch.batch,
    serve.serve,
    demo.demo,
    cameras.cameras,
    eval.evaluate,
    bench.bench,
    config.config,
):
    vidhaze.add_command(_command)


def main() -> None:
    _start_lightly()
    signals.interrupt_on_signals()
    terminal.start_logging()
    status = _invoke()
    try:
        sys.stderr.flush()
    except OSError:
        os._exit(status)  # or Python tries once more, and makes the status 120
    if any(thread.daemon for thread in threading.enumerate()):
        # A stage was left behind in a stalled call. Tearing Python down beneath it may crash.
        os._exit(status)
    gc.freeze()  # spares a last collection, which takes a quarter of a second
    sys.exit(status)


def _start_lightly() -> None:
    """Start-up counts in a short job. It makes no garbage, and nothing here needs BLAS."""
    gc.set_threshold(20_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.argv[1:2] == ["run"]:  # where SciPy is installed, numba would load it to look for BLAS
        sys.modules["scipy.linalg.cython_blas"] = None  # type: ignore[assignment]


def _invoke() -> int:
    try:
        with vidhaze.make_context("vidhaze", sys.argv[1:]) as context:
            vidhaze.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001 - every error gets its line
        return terminal.report(error)
    return 0
