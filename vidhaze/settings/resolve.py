"""Settings from several places, laid over the preset and checked."""

import difflib
import logging
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from vidhaze.errors import UsageError
from vidhaze.settings.contradictions import refuse_contradictions
from vidhaze.settings.declaration import HazeSettings, JobSettings
from vidhaze.settings.faults import first_fault
from vidhaze.settings.method import Controls, Method
from vidhaze.settings.presets import PRESETS

_log = logging.getLogger(__name__)

SettingsT = TypeVar("SettingsT", bound=HazeSettings)


class Layer(NamedTuple):
    """Values from one place, and that place as an error names it."""

    values: Mapping[str, object]
    origin: str = ""
    lines: Mapping[str, int] | None = None
    """Where in a file each value stands."""
    is_toml: bool = False


def resolve(kind: type[SettingsT], *layers: Layer) -> SettingsT:
    """Later layers beat earlier ones, and all of them beat the preset."""
    settings = _laid_over_preset(kind, *layers)
    refuse_contradictions(settings, {name for layer in layers for name in layer.values})
    if settings.airlight and 0 < max(settings.airlight) <= 1:
        _log.warning("airlight is in 0..255, so this one is nearly black. Multiply it by 255.")
    return settings


def preset_values(preset: str) -> HazeSettings:
    """The settings of a preset that nothing was laid over."""
    return _laid_over_preset(HazeSettings, Layer({"preset": preset}))


def _laid_over_preset(kind: type[SettingsT], *layers: Layer) -> SettingsT:
    given: dict[str, object] = {}
    for layer in layers:
        _check(kind, layer)
        given |= layer.values
    preset = Controls.model_validate({"preset": given.get("preset", "auto")}).preset
    return kind.model_validate(PRESETS[preset] | given)


def changed(settings: SettingsT, values: Mapping[str, object]) -> SettingsT:
    """`settings` with new values. A new preset replaces only what the old one had set."""
    old_preset = preset_values(settings.preset)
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
    names = {f"VIDHAZE_{name.upper()}": name for name in JobSettings.model_fields}
    for variable in environment:
        # Only near misses: Kubernetes, for one, adds variables named after a service.
        if variable.startswith("VIDHAZE_") and variable not in names:
            for meant in difflib.get_close_matches(variable, list(names), n=1, cutoff=0.92):
                if not variable.startswith(f"{meant}_"):
                    _log.warning(
                        "%s is no setting, and is ignored. Did you mean %s?", variable, meant
                    )
    values = {name: value for key, name in names.items() if (value := environment.get(key))}
    return Layer(values, "VIDHAZE_* variables")


def _check(kind: type[HazeSettings], layer: Layer) -> None:
    try:
        kind.model_validate(layer.values)
    except ValidationError as error:
        name, problem = first_fault(error, kind, layer.values, is_toml=layer.is_toml)
        line = (layer.lines or {}).get(name)
        place = f"{layer.origin}, line {line}" if line else layer.origin
        raise UsageError(f"{place}: {problem}" if place else problem) from None
