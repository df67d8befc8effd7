"""The options that commands share. Those for settings are made from their declaration."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import click
from pydantic.fields import FieldInfo

from vidhaze.cli.terminal import log
from vidhaze.settings.config_file import describe, read_config, warn_of_idle_preset
from vidhaze.settings.declaration import GROUPS, JobSettings
from vidhaze.settings.fields import Group
from vidhaze.settings.live import Live
from vidhaze.settings.method import Method
from vidhaze.settings.resolve import Layer, environment_layer, resolve

FILE = click.Path(path_type=Path, readable=False)  # our own checks explain more than click's

_FORMS = {
    "[HOST:]PORT": ("web", "rtsp"),
    "USER:PASSWORD": ("login",),
    "PASSWORD": ("camera_password",),
    "DIR": ("record",),
    "TIME": ("start", "duration"),
    "WxH": ("camera_size",),
    "SIZE": ("size", "working_size"),
    "R,G,B": ("airlight",),
    "X,Y,W,H": ("airlight_region",),
}
"""How --help writes the values that are neither a plain number nor a name."""

_EVERYDAY = (
    *("strength", "sensitivity", "view", "size", "start", "duration"),
    *("show", "web", "rtsp", "record", "loop"),
)
"""The settings that --help lists, each by its first sentence. --help-all has the rest."""
_ALL = "vidhaze.help_all"

overwrite = click.option("-y", "--overwrite", is_flag=True, help="Replace files that exist.")


class Command(click.Command):
    """A command that takes -q, -v and --help-all."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params += [
            _level_option(["-q", "--quiet"], logging.WARNING, "Print only warnings and errors."),
            _level_option(["-v", "--verbose"], logging.DEBUG, "Print details and tracebacks."),
            help_all_option(hidden=not isinstance(self, SettingsCommand)),
        ]


class SettingsCommand(Command):
    """A command that also takes -c and every setting. Its callback gets them as keywords."""

    groups: ClassVar[tuple[type[Group], ...]] = GROUPS
    defaults: ClassVar[Mapping[str, object]] = {}
    """Where this command departs from the declared defaults."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params.append(
            click.Option(
                ["-c", "--config"],
                type=FILE,
                metavar="FILE",
                help="A TOML file of settings. Variables and flags beat it.",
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
        everyday = [_in_brief(*rows[name]) for name in _EVERYDAY if name in rows]
        sections = {
            str(group.__doc__): list(map(rows.pop, group.model_fields)) for group in self.groups
        }
        if not ctx.meta.get(_ALL):
            sections = {"Settings": everyday}
        for heading, section in {"Options": list(rows.values()), **sections}.items():
            with formatter.section(heading):
                formatter.write_dl(section)


class FileCommand(SettingsCommand):
    """A command that only writes files, and so has no flags for live video."""

    groups = tuple(group for group in GROUPS if group is not Live)


def settings_from(flags: Mapping[str, Any], **defaults: object) -> JobSettings:
    """The settings of a `SettingsCommand`, from its flags and everything that they beat."""
    given = {name: flags[name] for name in JobSettings.model_fields if flags.get(name) is not None}
    file = read_config(flags["config"]) if flags["config"] else Layer({})
    variables = environment_layer(os.environ)
    settings = resolve(JobSettings, Layer(defaults), file, variables, Layer(given))
    warn_of_idle_preset(file, settings)
    return settings


def help_all_option(*, hidden: bool) -> click.Option:
    """Every command takes it, also one whose --help has it all."""

    def show(context: click.Context, _option: click.Parameter, given: bool) -> None:
        if given:
            context.meta[_ALL] = True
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
    return f"--{name.replace('_', '-')}"


def _setting_option(name: str, field: FieldInfo, default: object) -> click.Option:
    """Its value is None unless it is given, so that it overrides only then."""
    flag, text = flag_for(name), describe(field)
    if default and name not in Method.model_fields:  # those depend on the preset
        text = f"{text} Default: {default}."
    if field.annotation is bool:
        return click.Option([f"{flag}/{flag_for(f'no_{name}')}"], default=None, help=text)
    sample = field.examples[0] if field.examples else default
    plain = "NAME" if isinstance(sample, str) else "N"
    form = next((form for form, names in _FORMS.items() if name in names), plain)
    return click.Option([flag], metavar=form, help=text)


def _in_brief(flags: str, text: str) -> tuple[str, str]:
    return flags.partition(" / ")[0], text.partition(". ")[0].rstrip(".") + "."


def _level_option(names: list[str], level: int, help_text: str) -> click.Option:
    def apply(_context: click.Context, _option: click.Parameter, given: bool) -> None:
        if given:
            log.setLevel(level)

    return click.Option(names, is_flag=True, expose_value=False, callback=apply, help=help_text)
