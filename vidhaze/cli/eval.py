"""Implement `vidhaze eval`, which scores dehazed results against haze-free ground truth."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import click

from vidhaze.cli import options, progress, terminal
from vidhaze.settings.method import Controls, Method


class _EvalCommand(options.SettingsCommand):
    groups = (Controls, Method)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        preset = next(each for each in self.params if each.name == "preset")
        assert isinstance(preset, click.Option)
        preset.multiple, preset.default = True, ()
        preset.help = f"{preset.help} To compare several, repeat the option or use commas."


@click.command("eval", cls=_EvalCommand, short_help="Score results against ground truth.")
@click.argument("hazy", type=options.FILE)
@click.argument("clear", type=options.FILE)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every pair's scores.")
@click.option(
    "--sheet",
    type=options.FILE,
    metavar="FILE",
    help="Write a contact sheet: one image with the results side by side.",
)
@options.overwrite
def evaluate(
    hazy: Path, clear: Path, as_json: bool, sheet: Path | None, overwrite: bool, **flags: Any
) -> None:
    """Score the hazy input and its dehazed results against ground truth, in PSNR and SSIM.

    HAZY and CLEAR are two images, two videos, or two folders whose files are paired by name.

    \b
      vidhaze eval hazy.png clear.png
      vidhaze eval hazy/ clear/ --preset auto,guided --sheet sheet.jpg
    """  # noqa: D301
    presets = " ".join(flags["preset"]).replace(",", " ").split()
    chosen = [options.settings_from(flags | {"preset": name or None}) for name in presets or [""]]

    from vidhaze.jobs.evaluation import scoring
    from vidhaze.media.threads import keep_opencv_to_one_thread

    keep_opencv_to_one_thread()
    with progress.for_run("Scoring") as show:
        settings = {each.preset: each for each in chosen}
        report = scoring.evaluate(
            hazy, clear, settings, sheet=sheet, overwrite=overwrite, progress=show
        )
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(report), indent=2))
        return
    frames = sum(pair.frames for pair in report.pairs)
    terminal.log.info("Pairs: %d. Frames: %d.", len(report.pairs), frames)
    click.echo(f"{'':<12}{'PSNR (dB)':>10}{'SSIM':>8}")
    for name, score in report.scores.items():
        click.echo(f"{name:<12}{score.psnr:>10.2f}{score.ssim:>8.4f}")
