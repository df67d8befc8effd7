"""Combine the groups of settings into the models that a dehazer and a job use.

The flags, environment variables, TOML keys, Python keywords and help text are all generated from
the fields of these models.
"""

from vidhaze.settings.fields import Group
from vidhaze.settings.footage import Footage
from vidhaze.settings.live import Live
from vidhaze.settings.method import Controls, Display, Method


class HazeSettings(Method, Controls):
    """`HazeSettings` holds the settings that control how a frame is dehazed."""

    @property
    def exposure_factor(self) -> float:
        """Return the factor by which the `exposure` setting multiplies the dehazed image.

        The factor is 2 ** (exposure * min(strength, 1)), so it fades to 1 as `strength` falls to 0.
        """
        return float(2 ** (self.exposure * min(self.strength, 1)))


class JobSettings(Live, Footage, Display, HazeSettings):
    """`JobSettings` holds every setting of a job: dehazing, input, encoding and live outputs."""

    def without_live(self) -> "JobSettings":
        """Return a copy with the settings for cameras and live outputs reset to their defaults."""
        return self.model_copy(update=dict(Live.model_validate({})))


GROUPS: tuple[type[Group], ...] = (Controls, Display, Footage, Live, Method)
"""The groups appear in this order in `--help-all` and in `vidhaze config`."""
