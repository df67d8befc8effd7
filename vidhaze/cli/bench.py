"""`vidhaze bench`."""

import json

import click

from vidhaze.cli import options, process


@click.command(cls=options.Command, short_help="Measure what this machine can do.")
@click.argument("source", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
def bench(source: str | None, as_json: bool) -> None:
    """Measure what this machine can do, on SOURCE or on a rendered drive.

    Every speed is taken beside a yardstick in the same run. It takes about five minutes.
    """
    process.allow_scipy()  # a yardstick needs it

    from vidhaze.bench import measure
    from vidhaze.cli.bench_tables import print_tables

    results = measure(source)
    if as_json:
        click.echo(json.dumps(results, indent=2))
    else:
        print_tables(results)
