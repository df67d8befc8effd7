"""Settings from several places, laid over the preset and checked."""

import difflib
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import HazeSettings, JobSettings
from vidhaze.settings.method import PRESETS, Controls, Method

SettingsT = TypeVar("SettingsT", bound=HazeSettings)


class Layer(NamedTuple):
    """Values from one place, and that place as an error names it."""

    values: Mapping[str, object]
    origin: str = ""


def resolve(kind: type[SettingsT], *layers: Layer) -> SettingsT:
    """Later layers beat earlier ones, and all of them beat the preset."""
    given: dict[str, object] = {}
    for layer in layers:
        _check(kind, layer)
        given |= layer.values
    preset = Controls.model_validate({"preset": given.get("preset", "auto")}).preset
    settings = kind.model_validate(PRESETS[preset] | given)
    if problem := settings.contradiction():
        raise UsageError(problem)
    return settings


def changed(settings: SettingsT, values: Mapping[str, object]) -> SettingsT:
    """`settings` with new values. A new preset replaces only what the old one had set."""
    old_preset = resolve(HazeSettings, Layer({"preset": settings.preset}))
    kept = {
        name: value
        for name, value in settings
        if name not in Method.model_fields or value != getattr(old_preset, name)
    }
    return resolve(type(settings), Layer(kept), Layer(values))


def environment_layer(environment: Mapping[str, str]) -> Layer:
    """The settings in VIDHAZE_* variables. An empty variable counts as not set."""
    values = {name: environment.get(f"VIDHAZE_{name.upper()}") for name in JobSettings.model_fields}
    return Layer({name: value for name, value in values.items() if value}, "VIDHAZE_* variables")


def _check(kind: type[HazeSettings], layer: Layer) -> None:
    try:
        kind.model_validate(layer.values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        if fault["type"] == "extra_forbidden":
            problem = f"unknown setting {name!r}. {_suggestion(name, kind.model_fields)}"
        else:
            rule = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
            problem = f"{name} {rule}, but is {layer.values[name]!r}."
        raise UsageError(f"{layer.origin}: {problem}" if layer.origin else problem) from None


def _suggestion(name: str, known: Iterable[str]) -> str:
    if nearest := difflib.get_close_matches(name, list(known), n=1):
        return f"Did you mean {nearest[0]!r}?"
    return "`vidhaze config` lists them all."
