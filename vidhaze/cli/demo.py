"""`vidhaze demo`."""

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
    help="The clip to write. If not given, vidhaze-demo.mp4 or the next free name.",
)
@options.overwrite
def demo(output: Path | None, overwrite: bool, **flags: Any) -> None:
    """Write a clip of a foggy drive, before and after. Needs no input."""
    settings = options.settings_from(flags, **_DemoCommand.defaults)

    from vidhaze.jobs.demo import write_demo
    from vidhaze.media.threads import keep_opencv_to_one_thread

    keep_opencv_to_one_thread()
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = (Path(f"vidhaze-demo{number}.mp4") for number in numbers)
    target = output or next(name for name in names if overwrite or not name.exists())
    with progress.of_run("Rendering and dehazing") as show:
        write_demo(target, settings, overwrite, show)
    if str(target) == "-":  # stdout holds the clip
        return
    sides = ", with the input on the left" if settings.view in COMPARISON_VIEWS else ""
    terminal.log.info("Wrote the demo%s. Open it in any player:", sides)
    click.echo(target.resolve())
