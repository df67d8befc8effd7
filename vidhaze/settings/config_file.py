"""Settings as TOML: reading a config file, and writing a commented one."""

import codecs
import json
import re
import textwrap
import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import GROUPS, JobSettings
from vidhaze.settings.resolve import Layer

_LARGEST_FILE = 1 << 20


def read_config(path: Path) -> Layer:
    """The settings in a TOML file. Keys may be spelt with hyphens, as flags are."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise UsageError(f"cannot read the config file {path}: {error.strerror}.") from None
    if len(data) > _LARGEST_FILE:
        raise UsageError(f"{path} is too large for a config file. `vidhaze config` prints one.")
    text = re.sub(r"\r\n?", "\n", _decode(data))
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}.{_hint(text, error)}") from None
    values: dict[str, object] = {}
    for key, value in table.items():
        if (name := key.lower().replace("-", "_")) in values:
            raise UsageError(f"{path}: {name} is set twice. Remove one.")
        values[name] = value
    return Layer(values, str(path))


def format_config(settings: JobSettings) -> str:
    """Every setting with its help. One without a value is shown as a comment."""
    values = settings.model_dump()
    blocks = []
    for group in GROUPS:
        blocks.append(f"# --- {group.__doc__} ---")
        for name, field in group.model_fields.items():
            lines = [f"# {line}" for line in textwrap.wrap(describe(field), 90)]
            if values[name] is None and field.examples:
                lines.append(f"# {name} = {json.dumps(field.examples[0])}")
            else:
                lines.append(f"{name} = {json.dumps(values[name], ensure_ascii=False)}")
            blocks.append("\n".join(lines))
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


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:  # UTF-16 without its mark: TOML starts with an ASCII character
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The remedy for the commonest slips, judged from the line at fault."""
    number = re.search(r"line (\d+)", str(error))
    line = text.rstrip().split("\n")[int(number[1]) - 1 if number else -1]
    if re.search(r"=\s*\d+,\d+\s*(#.*)?$", line):
        return "\nWrite decimals with a point, as in 0.5."
    if "\\" in line:
        return "\nPut text with backslashes in single quotes, as in 'C:\\clips'."
    if re.search(r"=\s*\w*[A-Za-z]", line):
        return '\nPut words in quotes, as in preset = "auto".'
    return ""
