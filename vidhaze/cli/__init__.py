"""The command line. Each command imports what is heavy only once it runs."""

import signal
import sys

import click

from vidhaze import __version__
from vidhaze.cli import bench, config, demo, run, terminal


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="vidhaze %(version)s")
def vidhaze() -> None:
    """Remove fog, haze and smog from video and stills.

    \b
      vidhaze demo
      vidhaze run foggy.mp4 -o clear.mp4
    """


for _command in (run.run, demo.demo, bench.bench, config.config):
    vidhaze.add_command(_command)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    terminal.start_logging()
    try:
        with vidhaze.make_context("vidhaze", sys.argv[1:]) as context:
            vidhaze.invoke(context)
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001 - every error gets its line
        sys.exit(terminal.report(error))
