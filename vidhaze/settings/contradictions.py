"""Settings that are each in range, but make no sense together."""

import logging
from collections.abc import Collection

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.presets import PRESETS

_log = logging.getLogger(__name__)

_NEEDS = {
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
"""Settings that act only while another has a certain value."""


def refuse_contradictions(settings: HazeSettings, given: Collection[str]) -> None:
    """Only a value that was `given`, and is neither the default nor the preset's, can be idle."""
    if settings.airlight and settings.airlight_region:
        raise UsageError("airlight and airlight_region both set the ambient light. Keep one.")
    for name, (other, needed) in _NEEDS.items():
        usual = HazeSettings.model_fields[name].default, PRESETS[settings.preset].get(name)
        if name not in given or getattr(settings, name) in usual:
            continue
        if (found := getattr(settings, other)) != needed:
            raise UsageError(
                f"{name} has no effect with {other} = {found}. "
                f"Leave it out, or set {other} to {needed}."
            )
        if name == "sky_edge" and not settings.sky_tolerance:
            raise UsageError("sky_edge has no effect with sky_tolerance = 0. Set both, or neither.")
    if "daylight" in given and settings.daylight and settings.look == "plain":
        # No error: it is on by default, so a printed config file holds it without asking for it.
        _log.warning("daylight has no effect with look = plain. Set look to natural for it.")
