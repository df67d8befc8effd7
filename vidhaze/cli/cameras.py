"""`vidhaze cameras`."""

import click

from vidhaze.cli import options, terminal


@click.command(cls=options.Command, short_help="List the webcams.")
def cameras() -> None:
    """List the webcams: the number or the name of one is a source for `vidhaze run`."""
    from vidhaze.sources.camera.webcams import list_webcams

    webcams = list_webcams()
    for webcam in webcams:
        click.echo(f"{webcam.number}\t{webcam.name}")
    if not webcams:
        terminal.log.info("No webcam found. Check its cable, and the permission to use it.")
