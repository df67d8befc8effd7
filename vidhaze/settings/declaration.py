"""Every setting, with its default, range and help, gathered from the groups that declare them.

Flags, variables, TOML keys, Python keywords and the settings reference all come from here.
"""

from vidhaze.settings.fields import Group
from vidhaze.settings.footage import Footage
from vidhaze.settings.live import Live
from vidhaze.settings.method import Controls, Display, Method


class HazeSettings(Method, Controls):
    """What a dehazer needs."""

    @property
    def exposure_factor(self) -> float:
        """What `exposure` multiplies the result by. It fades out with the strength."""
        return float(2 ** (self.exposure * min(self.strength, 1)))


class JobSettings(Live, Footage, Display, HazeSettings):
    """What a whole job needs."""

    def without_live(self) -> "JobSettings":
        return self.model_copy(update=dict(Live.model_validate({})))


GROUPS: tuple[type[Group], ...] = (Controls, Display, Footage, Live, Method)
