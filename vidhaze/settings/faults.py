"""What is wrong with a setting, in words that name the remedy."""

import datetime
import difflib
import json
import re
import reprlib
from collections.abc import Mapping

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from vidhaze.settings.declaration import HazeSettings, JobSettings
from vidhaze.settings.fields import is_secret
from vidhaze.settings.footage import X26X_PRESETS
from vidhaze.urls import mask

_BRIEF = reprlib.Repr()
"""A value may be of any length, and nested to any depth."""
_BRIEF.maxstring = _BRIEF.maxother = 200


def first_fault(
    error: ValidationError, kind: type[HazeSettings], values: Mapping[str, object], *, is_toml: bool
) -> tuple[str, str]:
    """The name at fault, and what to say of it."""
    fault = error.errors()[0]
    name = str(fault["loc"][0])
    if name not in kind.model_fields:
        return name, _unknown(name, kind)
    rule = re.sub(r"^(Value error,|Input|String|Value) ", "", fault["msg"])
    rule = re.sub(r"a valid (\w+), unable to .*", r"a valid \1", rule)
    rule = re.sub(r"a valid string|an instance of SecretStr", "text", rule)
    value, field = values[name], kind.model_fields[name]
    remedy = _toml_remedy(name, value, field, fault["type"]) if is_toml else ""
    if is_secret(field) or _holds_table(value):  # a table may hold a password
        return name, f"{name} {rule}.{remedy}"
    is_bare = is_toml and isinstance(value, bool | datetime.date | datetime.time)
    shown = str(value).lower() if is_bare else mask(_BRIEF.repr(value))
    return name, f"{name} {rule}, but is {shown}.{_hint(name, value) or remedy}"


def _holds_table(value: object) -> bool:
    return any(isinstance(each, dict) for each in (value if isinstance(value, list) else [value]))


def _toml_remedy(name: str, value: object, field: FieldInfo, fault: str) -> str:
    """For a value of the wrong kind. One that is out of range has been told its range."""
    if field.annotation is bool:
        return f" Write {name} = true or {name} = false."
    if value is False:
        return " To do without it, leave the line out."
    is_wrong_kind = fault.endswith(("_type", "_parsing")) or isinstance(value, bool | list | dict)
    if not is_wrong_kind:
        return ""
    example = f"{name} = {json.dumps((field.examples or [field.default])[0])}"
    lacks_quotes = example.endswith('"') and not isinstance(value, str | bool | list | dict)
    return f" Put it in quotes, as in {example}." if lacks_quotes else f" Write it as in {example}."


def _unknown(name: str, kind: type[HazeSettings]) -> str:
    if name in JobSettings.model_fields:
        return f"{name} is a setting of a whole job. Give it to `vidhaze.run`."
    if nearest := difflib.get_close_matches(name, list(kind.model_fields), n=1):
        return f"unknown setting {name!r}. Did you mean {nearest[0]!r}?"
    return f"unknown setting {name!r}. `vidhaze config` lists them all."


def _hint(name: str, value: object) -> str:
    text = value.strip().lower() if isinstance(value, str) else ""
    if re.fullmatch(r"\d*,\d+", text):
        return " Write decimals with a point, not with a comma."
    if name == "preset" and text in X26X_PRESETS:
        return f"\nFor the encoder's speed, write --encoder-preset {text}, or set encoder_preset."
    if name == "rtsp" and "://" in text:
        return "\nA camera's URL is the source, and a server's URL goes after -o."
    return ""
