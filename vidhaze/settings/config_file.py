"""Read settings from a TOML config file, and format settings as a commented config file."""

import json
import logging
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import GROUPS, JobSettings
from vidhaze.settings.fields import is_secret
from vidhaze.settings.method import Method
from vidhaze.settings.presets import PRESETS
from vidhaze.settings.resolve import Layer, preset_values
from vidhaze.settings.toml_file import read_toml

_log = logging.getLogger(__name__)

_COMMAND_LINE_ONLY = (
    "source",
    "input",
    "output",
    "overwrite",
    "stats",
    "jobs",
    "ray",
    "quiet",
    "verbose",
)
_METHOD_NOTE = "\n# Values in a file override any preset, so set only the ones you want to change."


def read_config(path: Path) -> Layer:
    """Read the settings in a TOML config file, with their line numbers for error messages.

    The values are not validated until they are passed to `resolve`.
    """
    file = read_toml(path)
    lines = {_setting_name(key): line for key in file.table if (line := file.line_of(key))}
    for key, value in file.table.items():
        if problem := _misplaced_key_error(_setting_name(key), value):
            line = lines.get(_setting_name(key))
            raise UsageError(f"{path}, line {line}: {problem}" if line else f"{path}: {problem}")
    return toml_layer(file.table, str(path))._replace(lines=lines)


def _misplaced_key_error(name: str, value: object) -> str | None:
    """Return an error message if a key does not belong in a config file, and otherwise None."""
    if name == "cameras":
        return "this file lists cameras. Run it with `vidhaze serve FILE`."
    if isinstance(value, dict):
        return f"[{name}] makes a table, but settings go at the top level. Remove that heading."
    if name in _COMMAND_LINE_ONLY:
        return f"{name} cannot be set in a config file. Pass it on the command line."
    return None


def warn_if_preset_overridden(file: Layer, settings: JobSettings) -> None:
    """Log a warning if the config file overrides every value that any preset would set.

    This happens when the output of `vidhaze config`, which lists all values of one preset, is used
    with another preset. The warning is logged only if some other preset differs from `settings` in
    fewer Method values than the chosen preset does.
    """
    if not all(name in file.values for values in PRESETS.values() for name in values):
        return

    def count_differences(preset: str) -> int:
        preset_settings = preset_values(preset)
        return sum(
            getattr(settings, name) != getattr(preset_settings, name)
            for name in Method.model_fields
        )

    if count_differences(settings.preset) > min(map(count_differences, PRESETS)):
        _log.warning(
            "preset %s has no effect, as %s sets all of its values. "
            "In its Method section, keep only the lines that should override the preset.",
            settings.preset,
            file.origin,
        )


def toml_layer(table: Mapping[str, object], origin: str) -> Layer:
    """Convert a TOML table to a layer of settings, with `origin` as its name in error messages.

    Keys are case-insensitive, and may use hyphens in place of underscores.
    """
    values: dict[str, object] = {}
    for key, value in table.items():
        if (name := _setting_name(key)) in values:
            raise UsageError(f"{origin}: {name} is set twice. Remove one.")
        values[name] = value
    return Layer(values, origin, is_toml=True)


def format_config(settings: JobSettings) -> str:
    """Return the settings as TOML, each with its help text as a comment.

    An unset setting is commented out and shows an example value. Passwords are never included.
    """
    values = settings.model_dump()
    blocks = []
    for group in GROUPS:
        blocks.append(f"# --- {group.section_title} ---{_METHOD_NOTE if group is Method else ''}")
        for name, field in group.model_fields.items():
            lines = [f"# {line}" for line in textwrap.wrap(help_text(field), 90)]
            blocks.append("\n".join([*lines, _assignment(name, values[name], field)]))
    return "\n\n".join(blocks) + "\n"


def help_text(field: FieldInfo) -> str:
    """Return a setting's description, followed by its allowed values or range if it has any."""
    if get_origin(field.annotation) is Literal:
        return f"{field.description} One of: {', '.join(get_args(field.annotation))}."
    limits = {
        name: f"{getattr(rule, name):g}"
        for rule in field.metadata
        for name in ("ge", "gt", "le")
        if hasattr(rule, name)
    }
    if "le" not in limits:
        return str(field.description)
    lowest = f"above {limits['gt']}, up" if "gt" in limits else limits["ge"]
    return f"{field.description} Range: {lowest} to {limits['le']}."


def _setting_name(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _assignment(name: str, value: Any, field: FieldInfo) -> str:
    if value is None:
        return f"# {name} = {json.dumps((field.examples or [''])[0])}"
    if is_secret(field):
        return f"# {name} is set, and not shown."
    return f"{name} = {json.dumps(value, ensure_ascii=False, default=str)}"
