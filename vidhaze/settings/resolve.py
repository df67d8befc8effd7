"""Merge settings from files, environment variables and flags with the preset, and validate them."""

import difflib
import logging
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from vidhaze.errors import UsageError
from vidhaze.settings.contradictions import reject_contradictions
from vidhaze.settings.declaration import HazeSettings, JobSettings
from vidhaze.settings.error_messages import describe_first_error
from vidhaze.settings.method import Controls, Method
from vidhaze.settings.presets import PRESETS

_log = logging.getLogger(__name__)

SettingsT = TypeVar("SettingsT", bound=HazeSettings)


class Layer(NamedTuple):
    """A `Layer` holds unvalidated settings from one source, such as a file or the command line."""

    values: Mapping[str, object]
    origin: str = ""
    """This names where the settings come from. Unless it is empty, error messages start with it."""
    lines: Mapping[str, int] | None = None
    """This maps each setting's name to its line number, if the settings come from a config file."""
    is_toml: bool = False


def resolve(model: type[SettingsT], *layers: Layer) -> SettingsT:
    """Merge the layers into validated settings, and raise UsageError if any value is invalid.

    Later layers override earlier ones, and every layer overrides the preset.
    """
    settings = _merge_with_preset(model, *layers)
    reject_contradictions(settings, {name for layer in layers for name in layer.values})
    if settings.airlight and 0 < max(settings.airlight) <= 1:
        _log.warning(
            "airlight values range from 0 to 255, so this one is nearly black. Multiply it by 255."
        )
    return settings


def preset_values(preset: str) -> HazeSettings:
    """Return the settings that a preset gives when the user overrides nothing."""
    return _merge_with_preset(HazeSettings, Layer({"preset": preset}))


def _merge_with_preset(model: type[SettingsT], *layers: Layer) -> SettingsT:
    given: dict[str, object] = {}
    for layer in layers:
        _validate_layer(model, layer)
        given |= layer.values
    preset = Controls.model_validate({"preset": given.get("preset", "auto")}).preset
    return model.model_validate(PRESETS[preset] | given)


def with_changes(settings: SettingsT, values: Mapping[str, object]) -> SettingsT:
    """Return a validated copy of `settings` with `values` applied.

    If `values` selects another preset, parameters that the user had changed from the old preset are
    kept, and the rest take the new preset's values.
    """
    old_preset = preset_values(settings.preset)
    kept = {
        name: value
        for name, value in settings
        if name not in Method.model_fields or value != getattr(old_preset, name)
    }
    new = _merge_with_preset(type(settings), Layer(kept), Layer(values))
    # Only the new values are checked. A kept one may have no effect until its preset returns.
    reject_contradictions(new, values)
    return new


def environment_layer(environment: Mapping[str, str]) -> Layer:
    """Return the settings in the VIDHAZE_* environment variables, and warn about misspelt names.

    An empty variable counts as unset.
    """
    names = {f"VIDHAZE_{name.upper()}": name for name in JobSettings.model_fields}
    for variable in environment:
        # Warn only about near misses, because Kubernetes adds variables named after a service.
        if variable.startswith("VIDHAZE_") and variable not in names:
            for suggestion in difflib.get_close_matches(variable, list(names), n=1, cutoff=0.92):
                if not variable.startswith(f"{suggestion}_"):
                    _log.warning(
                        "%s is not a setting and is ignored. Did you mean %s?", variable, suggestion
                    )
    values = {name: value for key, name in names.items() if (value := environment.get(key))}
    return Layer(values, "VIDHAZE_* variables")


def _validate_layer(model: type[HazeSettings], layer: Layer) -> None:
    try:
        model.model_validate(layer.values)
    except ValidationError as error:
        name, problem = describe_first_error(error, model, layer.values, is_toml=layer.is_toml)
        line = (layer.lines or {}).get(name)
        location = f"{layer.origin}, line {line}" if line else layer.origin
        raise UsageError(f"{location}: {problem}" if location else problem) from None
