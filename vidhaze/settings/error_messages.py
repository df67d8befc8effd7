"""Turn pydantic's validation errors into messages that tell the user how to fix a setting."""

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

_SHORT_REPR = reprlib.Repr()
"""This shortens values for error messages, since a value can be very long or deeply nested."""
_SHORT_REPR.maxstring = _SHORT_REPR.maxother = 200


def describe_first_error(
    error: ValidationError,
    model: type[HazeSettings],
    values: Mapping[str, object],
    *,
    is_toml: bool,
) -> tuple[str, str]:
    """Return the name of the first invalid setting in `error`, and a message for the user.

    `values` is the input that failed validation. With `is_toml`, the message suggests TOML syntax.
    Passwords are left out of the message.
    """
    details = error.errors()[0]
    name = str(details["loc"][0])
    if name not in model.model_fields:
        return name, _unknown_setting_message(name, model)
    rule = re.sub(r"^(Value error,|Input|String|Value) ", "", details["msg"])
    rule = re.sub(r"a valid (\w+), unable to .*", r"a valid \1", rule)
    rule = re.sub(r"a valid string|an instance of SecretStr", "text", rule)
    value, field = values[name], model.model_fields[name]
    remedy = _toml_remedy(name, value, field, details["type"]) if is_toml else ""
    if is_secret(field) or _holds_table(value):  # A table may hold a password.
        return name, f"{name} {rule}.{remedy}"
    is_toml_literal = is_toml and isinstance(value, bool | datetime.date | datetime.time)
    shown = str(value).lower() if is_toml_literal else mask(_SHORT_REPR.repr(value))
    return name, f"{name} {rule}, but is {shown}.{_hint(name, value) or remedy}"


def _holds_table(value: object) -> bool:
    return any(isinstance(each, dict) for each in (value if isinstance(value, list) else [value]))


def _toml_remedy(name: str, value: object, field: FieldInfo, error_type: str) -> str:
    """Return advice on how to write a value in TOML if its type is wrong, and otherwise "".

    A value that is merely out of range needs no advice, because its message states the range.
    """
    if field.annotation is bool:
        return f" Write {name} = true or {name} = false."
    if value is False:
        return " To unset it, leave the line out."
    is_wrong_type = error_type.endswith(("_type", "_parsing")) or isinstance(
        value, bool | list | dict
    )
    if not is_wrong_type:
        return ""
    example = f"{name} = {json.dumps((field.examples or [field.default])[0])}"
    lacks_quotes = example.endswith('"') and not isinstance(value, str | bool | list | dict)
    return f" Put it in quotes, as in {example}." if lacks_quotes else f" Write it as in {example}."


def _unknown_setting_message(name: str, model: type[HazeSettings]) -> str:
    if name in JobSettings.model_fields:
        return f"{name} is a job setting, not a dehazing setting. Pass it to `vidhaze.run`."
    if nearest := difflib.get_close_matches(name, list(model.model_fields), n=1):
        return f"unknown setting {name!r}. Did you mean {nearest[0]!r}?"
    return f"unknown setting {name!r}. `vidhaze config` lists them all."


def _hint(name: str, value: object) -> str:
    """Return advice if the value looks like a common mistake, and otherwise ""."""
    text = value.strip().lower() if isinstance(value, str) else ""
    if re.fullmatch(r"\d*,\d+", text):
        return " Write decimals with a point, not with a comma."
    if name == "preset" and text in X26X_PRESETS:
        return f"\nFor the encoder's speed, write --encoder-preset {text}, or set encoder_preset."
    if name == "rtsp" and "://" in text:
        return "\nA camera's URL is the source, and a server's URL goes after -o."
    return ""
