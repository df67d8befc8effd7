"""`vidhaze run`."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import click

from vidhaze.cli import options, terminal


@click.command(cls=options.SettingsCommand)
@click.argument("source", type=options.FILE)
@click.option(
    "-o",
    "--output",
    "outputs",
    type=options.FILE,
    multiple=True,
    metavar="FILE",
    help="The file to write; its ending sets the format. May be repeated.",
)
@options.overwrite
@click.option("--stats", type=options.FILE, metavar="FILE", help="Write the run's counts as JSON.")
def run(
    source: Path, outputs: tuple[Path, ...], overwrite: bool, stats: Path | None, **flags: Any
) -> None:
    """Dehaze a video or a still.

    \b
      vidhaze run drive.mp4 -o clear.mp4
      vidhaze run photo.jpg -o clear.jpg --strength 1.5
    """
    settings = options.settings_from(flags)

    from vidhaze.jobs.run import run_job
    from vidhaze.media.files import check_targets, write_file

    if stats:
        check_targets([*outputs, stats], [source], overwrite=overwrite)
    with terminal.progress(source.name) as progress:
        counts = run_job(source, outputs, settings, overwrite, progress)
    if stats:
        text = json.dumps(dataclasses.asdict(counts), indent=2) + "\n"
        write_file(stats, text.encode(), overwrite=overwrite)
    pace = f" ({counts.frames_out} frames, {counts.fps:.0f} fps)" if counts.frames_out > 1 else ""
    terminal.log.info("Wrote %s%s", ", ".join(map(str, outputs)), pace)
