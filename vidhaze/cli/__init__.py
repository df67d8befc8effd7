"""The command line. Each command imports what is heavy only once it runs."""

import sys

import click

from vidhaze import __version__
from vidhaze.cli import batch, bench, cameras, config, demo, eval, run, serve
from vidhaze.cli.options import help_all_option
from vidhaze.cli.process import end, start_lightly
from vidhaze.cli.signals import interrupt_on_signals
from vidhaze.cli.terminal import report, start_logging


class _InOrder(click.Group):
    """Lists the everyday commands first, where click would go by the alphabet."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder,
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
    """Remove fog, haze and smog from video and stills.

    \b
      vidhaze demo
      vidhaze run foggy.mp4 -o clear.mp4
      vidhaze run --help
    """


def main() -> None:
    start_lightly()
    interrupt_on_signals()
    start_logging()
    end(_invoke(sys.argv[1:]))


def _invoke(words: list[str]) -> int:
    try:
        with vidhaze.make_context("vidhaze", words.copy()) as context:
            vidhaze.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001 - every error gets its line
        return report(error, words)
    return 0
