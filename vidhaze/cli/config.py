"""Implement `vidhaze config`, which validates the settings and prints them as TOML."""

from typing import Any

import click

from vidhaze.cli import options
from vidhaze.settings.config_file import format_config


@click.command(cls=options.SettingsCommand)
def config(**flags: Any) -> None:
    """Check the settings and print them as TOML.

    The output shows the values that a run would use, after merging the preset, the config file,
    environment variables and flags. If you save it as a config file, its Method section overrides
    any preset, so keep only the lines that you want to change.

    \b
      vidhaze config -c mine.toml
      vidhaze config --preset guided
    """  # noqa: D301
    click.echo(format_config(options.settings_from(flags)), nl=False)
