"""What is wrong with a setting, in words that name the remedy."""

import difflib
import re
from collections.abc import Mapping

from pydantic import ValidationError

from vidhaze.settings.declaration import HazeSettings, JobSettings
from vidhaze.settings.fields import is_secret
from vidhaze.settings.footage import X26X_PRESETS


def first_fault(
    error: ValidationError, kind: type[HazeSettings], values: Mapping[str, object]
) -> tuple[str, str]:
    """The name at fault, and what to say of it."""
    fault = error.errors()[0]
    name = str(fault["loc"][0])
    if name not in kind.model_fields:
        return name, _unknown(name, kind)
    rule = re.sub(r"^(Value error,|Input|String|Value) ", "", fault["msg"])
    rule = re.sub(r"a valid (\w+), unable to .*", r"a valid \1", rule)
    value = values[name]
    if is_secret(kind.model_fields[name]) or isinstance(value, dict):  # a table may hold a password
        return name, f"{name} {rule}."
    return name, f"{name} {rule}, but is {value!r}.{_hint(name, value)}"


def _unknown(name: str, kind: type[HazeSettings]) -> str:
    if name in JobSettings.model_fields:
        return f"{name} is a setting of a whole job. Give it to `vidhaze.run`."
    if nearest := difflib.get_close_matches(name, list(kind.model_fields), n=1):
        return f"unknown setting {name!r}. Did you mean {nearest[0]!r}?"
    return f"unknown setting {name!r}. `vidhaze config` lists them all."


def _hint(name: str, value: object) -> str:
    text = str(value).strip().lower()
    if re.fullmatch(r"\d*,\d+", text):
        return " Write decimals with a point, not with a comma."
    if name == "preset" and text in X26X_PRESETS:
        return f"\nFor the encoder's speed, write --encoder-preset {text}, or set encoder_preset."
    if name == "rtsp" and "://" in text:
        return "\nA camera's URL is the source, and a server's URL goes after -o."
    return ""
