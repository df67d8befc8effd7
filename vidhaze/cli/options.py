"""Define the options that commands share, and generate a flag for each setting."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import click
from pydantic.fields import FieldInfo

from vidhaze.cli.terminal import log
from vidhaze.settings.config_file import help_text, read_config, warn_if_preset_overridden
from vidhaze.settings.declaration import GROUPS, JobSettings
from vidhaze.settings.fields import Group
from vidhaze.settings.live import Live
from vidhaze.settings.method import Method
from vidhaze.settings.resolve import Layer, environment_layer, resolve

# click's check for readability is off, because vidhaze's own checks give better messages.
FILE = click.Path(path_type=Path, readable=False)

_METAVARS = {
    "[HOST:]PORT": ("web", "rtsp"),
    "USER:PASSWORD": ("login",),
    "PASSWORD": ("camera_password",),
    "DIR": ("record",),
    "TIME": ("start", "duration"),
    "RATE": ("bitrate",),
    "WxH": ("camera_size",),
    "SIZE": ("size", "working_size"),
    "R,G,B": ("airlight",),
    "X,Y,W,H": ("airlight_region",),
}
"""Each key is the placeholder that --help shows for the values of the listed settings.

Other settings show N for a number or NAME for a string.
"""

_COMMON_SETTINGS = (
    *("strength", "sensitivity", "view", "size", "start", "duration"),
    *("show", "web", "rtsp", "record", "loop"),
)
"""`--help` lists only these settings, each with the first sentence of its description."""
_HELP_ALL_KEY = "vidhaze.help_all"

overwrite = click.option("-y", "--overwrite", is_flag=True, help="Overwrite existing files.")


class Command(click.Command):
    """A `Command` is a click command that also accepts -q, -v and --help-all."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params += [
            _level_option(["-q", "--quiet"], logging.WARNING, "Print only warnings and errors."),
            _level_option(["-v", "--verbose"], logging.DEBUG, "Print details and tracebacks."),
            help_all_option(hidden=not isinstance(self, SettingsCommand)),
        ]


class SettingsCommand(Command):
    """A `SettingsCommand` also accepts -c and has a flag for every setting in `groups`.

    Its callback receives their values as keyword arguments, with None for flags that were not used.
    """

    groups: ClassVar[tuple[type[Group], ...]] = GROUPS
    defaults: ClassVar[Mapping[str, object]] = {}
    """These values replace the declared defaults of the settings in this command's help."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params.append(
            click.Option(
                ["-c", "--config"],
                type=FILE,
                metavar="FILE",
                help="Read settings from a TOML file. Flags and VIDHAZE_* environment variables "
                "override it.",
            )
        )
        for group in self.groups:
            self.params += [
                _setting_option(name, field, self.defaults.get(name, field.default))
                for name, field in group.model_fields.items()
            ]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            option.name: row
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
        }
        common = [_short_help_row(*rows[name]) for name in _COMMON_SETTINGS if name in rows]
        sections = {
            group.section_title: list(map(rows.pop, group.model_fields)) for group in self.groups
        }
        if not ctx.meta.get(_HELP_ALL_KEY):
            sections = {"Settings": common}
        for heading, section in {"Options": list(rows.values()), **sections}.items():
            with formatter.section(heading):
                formatter.write_dl(section)


class FileCommand(SettingsCommand):
    """A `FileCommand` only writes files, so it has no flags for cameras or live outputs."""

    groups = tuple(group for group in GROUPS if group is not Live)


def settings_from(flags: Mapping[str, Any], **defaults: object) -> JobSettings:
    """Merge a command's parsed flags with the other sources of settings, and validate the result.

    From lowest to highest priority, the sources are the preset, `defaults`, the config file,
    environment variables and `flags`.
    """
    given = {name: flags[name] for name in JobSettings.model_fields if flags.get(name) is not None}
    file = read_config(flags["config"]) if flags["config"] else Layer({})
    variables = environment_layer(os.environ)
    settings = resolve(JobSettings, Layer(defaults), file, variables, Layer(given))
    warn_if_preset_overridden(file, settings)
    return settings


def help_all_option(*, hidden: bool) -> click.Option:
    """Return the --help-all option, which prints the help with every setting listed.

    Commands without settings pass `hidden`, so that they accept the option but do not list it.
    """

    def show(context: click.Context, _option: click.Parameter, given: bool) -> None:
        if given:
            context.meta[_HELP_ALL_KEY] = True
            click.echo(context.get_help())
            context.exit()

    return click.Option(
        ["--help-all"],
        is_flag=True,
        is_eager=True,
        expose_value=False,
        hidden=hidden,
        callback=show,
        help="Show every option and exit.",
    )


def flag_for(name: str) -> str:
    """Return the flag for a setting's name, such as --encoder-preset for encoder_preset."""
    return f"--{name.replace('_', '-')}"


def _setting_option(name: str, field: FieldInfo, default: object) -> click.Option:
    """Return the click option for one setting, with `default` shown only in its help.

    The option's value is None unless the flag is used, so it cannot hide a value from elsewhere.
    """
    flag, text = flag_for(name), help_text(field)
    if default and name not in Method.model_fields:  # Method defaults depend on the preset.
        text = f"{text} Default: {default}."
    if field.annotation is bool:
        return click.Option([f"{flag}/{flag_for(f'no_{name}')}"], default=None, help=text)
    sample = field.examples[0] if field.examples else default
    plain = "NAME" if isinstance(sample, str) else "N"
    metavar = next((metavar for metavar, names in _METAVARS.items() if name in names), plain)
    return click.Option([flag], metavar=metavar, help=text)


def _short_help_row(flags: str, text: str) -> tuple[str, str]:
    """Shorten a help row to the flag without its --no- form, and the text's first sentence."""
    return flags.partition(" / ")[0], text.partition(". ")[0].rstrip(".") + "."


def _level_option(names: list[str], level: int, description: str) -> click.Option:
    def apply(_context: click.Context, _option: click.Parameter, given: bool) -> None:
        if given:
            log.setLevel(level)

    return click.Option(names, is_flag=True, expose_value=False, callback=apply, help=description)
