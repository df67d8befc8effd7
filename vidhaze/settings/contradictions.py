"""Reject combinations of settings that are valid one by one but conflict with each other."""

import logging
from collections.abc import Collection

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.presets import PRESETS

_log = logging.getLogger(__name__)

_REQUIREMENTS = {
    "guided_radius": ("refine", "guided"),
    "guided_epsilon": ("refine", "guided"),
    "guided_by": ("refine", "guided"),
    "matting_lambda": ("refine", "matting"),
    "bilateral_space": ("refine", "bilateral"),
    "bilateral_range": ("refine", "bilateral"),
    "t_offset": ("look", "plain"),
    "sky_tolerance": ("look", "plain"),
    "sky_edge": ("look", "plain"),
}
"""Each of these settings has an effect only while the named other setting has the given value."""


def reject_contradictions(settings: HazeSettings, given: Collection[str]) -> None:
    """Raise UsageError if two settings conflict, or if a value that the user set has no effect.

    `given` holds the names of the settings that the user set. A value that equals the default or
    the preset's value is never reported as having no effect.
    """
    if settings.airlight and settings.airlight_region:
        raise UsageError("airlight and airlight_region both set the ambient light. Keep one.")
    for name, (other, needed) in _REQUIREMENTS.items():
        defaults = HazeSettings.model_fields[name].default, PRESETS[settings.preset].get(name)
        if name not in given or getattr(settings, name) in defaults:
            continue
        if (found := getattr(settings, other)) != needed:
            raise UsageError(
                f"{name} has no effect with {other} = {found}. "
                f"Leave it out, or set {other} to {needed}."
            )
        if name == "sky_edge" and not settings.sky_tolerance:
            raise UsageError("sky_edge has no effect with sky_tolerance = 0. Set both, or neither.")
    if "daylight" in given and settings.daylight and settings.look == "plain":
        # This is only a warning: daylight is on by default, so `vidhaze config` prints it unasked.
        _log.warning("daylight has no effect with look = plain. Set look to natural to use it.")
