"""Implement `vidhaze bench`, which measures dehazing speed on this machine."""

import json

import click

from vidhaze.cli import options, process


@click.command(cls=options.Command, short_help="Measure dehazing speed on this machine.")
@click.argument("source", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
def bench(source: str | None, as_json: bool) -> None:
    """Measure dehazing speed on this machine, using the video SOURCE or a rendered scene.

    Each speed is compared with a baseline, such as ffmpeg or OpenCV's CLAHE, that is measured in
    the same run. The benchmark takes about five minutes.
    """
    process.allow_scipy()  # One of the baselines needs SciPy.

    from vidhaze.bench import measure
    from vidhaze.cli.bench_tables import print_tables

    results = measure(source)
    if as_json:
        click.echo(json.dumps(results, indent=2))
    else:
        print_tables(results)
