"""`vidhaze config`."""

from typing import Any

import click

from vidhaze.cli import options
from vidhaze.settings.config_file import format_config


@click.command(cls=options.SettingsCommand)
def config(**flags: Any) -> None:
    """Check the settings and print them as TOML.

    The values are those that a run would use, from the preset, the file, the variables and the
    flags together. In a file the Method values beat any preset, so keep only those you mean to fix.

    \b
      vidhaze config -c mine.toml
      vidhaze config --preset guided
    """
    click.echo(format_config(options.settings_from(flags)), nl=False)
