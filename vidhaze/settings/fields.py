"""Define the base class of the settings groups, and the field types that they share."""

from typing import Annotated, ClassVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, SecretStr
from pydantic.fields import FieldInfo


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


LowerCase = BeforeValidator(_lower_case)
"""This validator strips a string and converts it to lower case."""
Number = Annotated[float, BeforeValidator(_not_boolean)]
"""A `Number` is a float field that rejects booleans, which pydantic would read as 0 or 1."""
Integer = Annotated[int, BeforeValidator(_not_boolean)]
"""An `Integer` is an int field that rejects booleans."""


class Group(BaseModel):
    """A `Group` is an immutable set of related settings that are listed under one heading."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    section_title: ClassVar[str]
    """This is the group's heading in `--help-all` and in `vidhaze config`."""


def is_secret(field: FieldInfo) -> bool:
    """Return whether a setting holds a password, whose value must never be printed."""
    return _mentions_secret(field.annotation)


def _mentions_secret(annotation: object) -> bool:
    return annotation is SecretStr or any(map(_mentions_secret, get_args(annotation)))
