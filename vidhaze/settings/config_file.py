"""Settings as TOML: reading a config file, and writing a commented one."""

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

_ARGUMENTS = ("source", "input", "output", "overwrite", "stats", "jobs", "ray", "quiet", "verbose")
_METHOD_NOTE = "\n# In a file these beat any preset. Keep only those that you mean to fix."


def read_config(path: Path) -> Layer:
    """The settings in a TOML file."""
    file = read_toml(path)
    lines = {_name(key): line for key in file.table if (line := file.line_of(key))}
    for key, value in file.table.items():
        if problem := _misplaced(_name(key), value):
            line = lines.get(_name(key))
            raise UsageError(f"{path}, line {line}: {problem}" if line else f"{path}: {problem}")
    return layer_of(file.table, str(path))._replace(lines=lines)


def _misplaced(name: str, value: object) -> str | None:
    if name == "cameras":
        return "a file of cameras is for `vidhaze serve FILE`."
    if isinstance(value, dict):
        return f"[{name}] makes a table, but settings go at the top level. Remove that heading."
    return f"{name} is no setting. Give it on the command line." if name in _ARGUMENTS else None


def warn_of_idle_preset(file: Layer, settings: JobSettings) -> None:
    """A file printed by `vidhaze config` spells out one preset, and so silences any other."""
    if not all(name in file.values for values in PRESETS.values() for name in values):
        return

    def departures(preset: str) -> int:
        usual = preset_values(preset)
        return sum(getattr(settings, name) != getattr(usual, name) for name in Method.model_fields)

    if departures(settings.preset) > min(map(departures, PRESETS)):
        _log.warning(
            "preset %s has no effect, as %s sets all of its values. "
            "Keep only the Method lines that you mean to fix.",
            settings.preset,
            file.origin,
        )


def layer_of(table: Mapping[str, object], origin: str) -> Layer:
    """A TOML table as settings. Keys may be in any case, and spelt with hyphens as flags are."""
    values: dict[str, object] = {}
    for key, value in table.items():
        if (name := _name(key)) in values:
            raise UsageError(f"{origin}: {name} is set twice. Remove one.")
        values[name] = value
    return Layer(values, origin, is_toml=True)


def format_config(settings: JobSettings) -> str:
    """Every setting with its help. One without a value is shown as a comment, as is a secret."""
    values = settings.model_dump()
    blocks = []
    for group in GROUPS:
        blocks.append(f"# --- {group.__doc__} ---{_METHOD_NOTE if group is Method else ''}")
        for name, field in group.model_fields.items():
            lines = [f"# {line}" for line in textwrap.wrap(describe(field), 90)]
            blocks.append("\n".join([*lines, _assignment(name, values[name], field)]))
    return "\n\n".join(blocks) + "\n"


def describe(field: FieldInfo) -> str:
    """A setting's help, followed by the values that it takes."""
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
    lowest = f"Above {limits['gt']}, up" if "gt" in limits else f"From {limits['ge']}"
    return f"{field.description} {lowest} to {limits['le']}."


def _name(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _assignment(name: str, value: Any, field: FieldInfo) -> str:
    if value is None:
        return f"# {name} = {json.dumps((field.examples or [''])[0])}"
    if is_secret(field):
        return f"# {name} is set, and not shown."
    return f"{name} = {json.dumps(value, ensure_ascii=False, default=str)}"
