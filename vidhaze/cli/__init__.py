"""This package implements the `vidhaze` command line, with one module per command.

Each command imports heavy libraries only when it runs, so that `--help` stays fast.
"""

import sys

import click

from vidhaze import __version__
from vidhaze.cli import batch, bench, cameras, config, demo, eval, run, serve
from vidhaze.cli.options import help_all_option
from vidhaze.cli.process import configure_fast_startup, exit_process
from vidhaze.cli.signals import interrupt_on_signals
from vidhaze.cli.terminal import report_error, start_logging


class _OrderedGroup(click.Group):
    """This group lists its commands in the order given, where click would sort them by name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_OrderedGroup,
    commands=[
        demo.demo,
        run.run,
        batch.batch,
        serve.serve,
        cameras.cameras,
        config.config,
        eval.evaluate,
        bench.bench,
    ],
    params=[help_all_option(hidden=True)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="vidhaze %(version)s")
def vidhaze() -> None:
    """Remove fog, haze and smog from video and still images.

    \b
      vidhaze demo
      vidhaze run foggy.mp4 -o clear.mp4
      vidhaze run --help
    """  # noqa: D301


def main() -> None:
    """Run the command in `sys.argv`, and exit the process with its status."""
    configure_fast_startup()
    interrupt_on_signals()
    start_logging()
    exit_process(_invoke(sys.argv[1:]))


def _invoke(arguments: list[str]) -> int:
    try:
        with vidhaze.make_context("vidhaze", arguments.copy()) as context:
            vidhaze.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001 - Every error is reported.
        return report_error(error, arguments)
    return 0
