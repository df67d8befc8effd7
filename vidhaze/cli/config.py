"""`vidhaze config`."""

from typing import Any

import click

from vidhaze.cli import options
from vidhaze.settings.config_file import format_config


@click.command(cls=options.SettingsCommand)
def config(**flags: Any) -> None:
    """Check the settings and print them as TOML."""
    click.echo(format_config(options.settings_from(flags)), nl=False)
