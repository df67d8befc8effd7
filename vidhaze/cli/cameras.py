"""Implement `vidhaze cameras`, which lists the connected webcams."""

import click

from vidhaze.cli import options, terminal


@click.command(cls=options.Command)
def cameras() -> None:
    """List the connected webcams.

    Pass a webcam's number or name to `vidhaze run` as the source.
    """
    from vidhaze.sources.camera.webcams import list_webcams

    webcams = list_webcams()
    for webcam in webcams:
        click.echo(f"{webcam.number}\t{webcam.name}")
    if not webcams:
        terminal.log.info("No webcam found. Check its cable and your permission to use it.")
