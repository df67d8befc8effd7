"""Implement `vidhaze demo`, which renders a foggy drive and dehazes it."""

import itertools
from pathlib import Path
from types import MappingProxyType
from typing import Any

import click

from vidhaze.cli import options, progress, terminal
from vidhaze.settings.method import COMPARISON_VIEWS


class _DemoCommand(options.FileCommand):
    defaults = MappingProxyType({"view": "side-by-side", "duration": 6})


@click.command(cls=_DemoCommand)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="The video file to write. Default: vidhaze-demo.mp4, numbered if that file exists.",
)
@options.overwrite
def demo(output: Path | None, overwrite: bool, **flags: Any) -> None:
    """Write a before-and-after video of a rendered foggy drive. No input is needed."""
    settings = options.settings_from(flags, **_DemoCommand.defaults)

    from vidhaze.jobs.demo import write_demo
    from vidhaze.media.threads import keep_opencv_to_one_thread

    keep_opencv_to_one_thread()
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = (Path(f"vidhaze-demo{suffix}.mp4") for suffix in suffixes)
    target = output or next(name for name in names if overwrite or not name.exists())
    with progress.for_run("Rendering and dehazing") as show:
        write_demo(target, settings, overwrite, show)
    if str(target) == "-":  # The video went to stdout, so no path may be printed there.
        return
    sides = ", with the input on the left" if settings.view in COMPARISON_VIEWS else ""
    terminal.log.info("Wrote the demo%s. Open it in any player:", sides)
    click.echo(target.resolve())
