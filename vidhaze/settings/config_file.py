"""Settings as TOML: reading a config file, and writing a commented one."""

import json
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import GROUPS, JobSettings
from vidhaze.settings.resolve import Layer, is_secret
from vidhaze.settings.toml_file import read_toml


def read_config(path: Path) -> Layer:
    """The settings in a TOML file."""
    file = read_toml(path)
    lines = {_name(key): line for key in file.table if (line := file.line_of(key))}
    return layer_of(file.table, str(path))._replace(lines=lines)


def layer_of(table: Mapping[str, object], origin: str) -> Layer:
    """A TOML table as settings. Keys may be in any case, and spelt with hyphens as flags are."""
    values: dict[str, object] = {}
    for key, value in table.items():
        if (name := _name(key)) in values:
            raise UsageError(f"{origin}: {name} is set twice. Remove one.")
        values[name] = value
    return Layer(values, origin)


def format_config(settings: JobSettings) -> str:
    """Every setting with its help. One without a value is shown as a comment, as is a secret."""
    values = settings.model_dump()
    blocks = []
    for group in GROUPS:
        blocks.append(f"# --- {group.__doc__} ---")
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
