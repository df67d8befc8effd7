"""Settings from several places, laid over the preset and checked."""

import difflib
import logging
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar, get_args

from pydantic import SecretStr, ValidationError
from pydantic.fields import FieldInfo

from vidhaze.errors import UsageError
from vidhaze.settings.contradictions import refuse_contradictions
from vidhaze.settings.declaration import HazeSettings, JobSettings
from vidhaze.settings.method import PRESETS, Controls, Method

_log = logging.getLogger(__name__)

SettingsT = TypeVar("SettingsT", bound=HazeSettings)


class Layer(NamedTuple):
    """Values from one place, and that place as an error names it."""

    values: Mapping[str, object]
    origin: str = ""
    lines: Mapping[str, int] | None = None
    """Where in a file each value stands."""


def resolve(kind: type[SettingsT], *layers: Layer) -> SettingsT:
    """Later layers beat earlier ones, and all of them beat the preset."""
    settings = _laid_over_preset(kind, *layers)
    refuse_contradictions(settings, {name for layer in layers for name in layer.values})
    return settings


def _laid_over_preset(kind: type[SettingsT], *layers: Layer) -> SettingsT:
    given: dict[str, object] = {}
    for layer in layers:
        _check(kind, layer)
        given |= layer.values
    preset = Controls.model_validate({"preset": given.get("preset", "auto")}).preset
    return kind.model_validate(PRESETS[preset] | given)


def changed(settings: SettingsT, values: Mapping[str, object]) -> SettingsT:
    """`settings` with new values. A new preset replaces only what the old one had set."""
    old_preset = resolve(HazeSettings, Layer({"preset": settings.preset}))
    kept = {
        name: value
        for name, value in settings
        if name not in Method.model_fields or value != getattr(old_preset, name)
    }
    new = _laid_over_preset(type(settings), Layer(kept), Layer(values))
    refuse_contradictions(new, values)  # what is kept may lie idle until its preset is back
    return new


def environment_layer(environment: Mapping[str, str]) -> Layer:
    """The settings in VIDHAZE_* variables. An empty variable counts as not set."""
    names = [f"VIDHAZE_{name.upper()}" for name in JobSettings.model_fields]
    for variable in environment:
        # Only near misses: Kubernetes, for one, adds variables named after a service.
        if variable.startswith("VIDHAZE_") and variable not in names:
            for meant in difflib.get_close_matches(variable, names, n=1, cutoff=0.92):
                if not variable.startswith(f"{meant}_"):
                    _log.warning(
                        "%s is no setting, and is ignored. Did you mean %s?", variable, meant
                    )
    values = {name: environment.get(f"VIDHAZE_{name.upper()}") for name in JobSettings.model_fields}
    return Layer({name: value for name, value in values.items() if value}, "VIDHAZE_* variables")


def is_secret(field: FieldInfo) -> bool:
    """Whether its value must never be printed."""
    return _mentions_secret(field.annotation)


def _mentions_secret(annotation: object) -> bool:
    return annotation is SecretStr or any(map(_mentions_secret, get_args(annotation)))


def _check(kind: type[HazeSettings], layer: Layer) -> None:
    try:
        kind.model_validate(layer.values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        if fault["type"] == "extra_forbidden":
            problem = f"unknown setting {name!r}. {_suggestion(name, kind.model_fields)}"
        else:
            rule = re.sub(r"^(Value error,|Input|String|Value) ", "", fault["msg"])
            rule = re.sub(r"a valid (\w+), unable to .*", r"a valid \1", rule)
            secret = is_secret(kind.model_fields[name])
            problem = f"{name} {rule}{'.' if secret else _but_is(layer.values[name])}"
        line = (layer.lines or {}).get(name)
        place = f"{layer.origin}, line {line}" if line else layer.origin
        raise UsageError(f"{place}: {problem}" if place else problem) from None


def _but_is(value: object) -> str:
    has_comma = isinstance(value, str) and re.fullmatch(r"\s*\d*,\d+\s*", value)
    hint = " Write decimals with a point, not with a comma." if has_comma else ""
    return f", but is {value!r}.{hint}"


def _suggestion(name: str, known: Iterable[str]) -> str:
    if nearest := difflib.get_close_matches(name, list(known), n=1):
        return f"Did you mean {nearest[0]!r}?"
    return "`vidhaze config` lists them all."
