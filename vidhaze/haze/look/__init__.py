"""From the estimates to a correction: `plain` as the papers print it, or `natural`, the default.

The other files here are the parts of the natural look.
"""

from typing import Protocol

from vidhaze.haze.dark_channel import DarkChannel
from vidhaze.haze.recover.correction import Correction
from vidhaze.kernels.jit import Map
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings


class Look(Protocol):
    """Turns the estimates into a picture. Each shot gets a new one, and `step` is in seconds."""

    def judge(self, source: Picture, step: float, settings: HazeSettings) -> float:
        """Return how much of the effect `source` gets. With none, the rest is called on demand."""

    def ambient_light(self, estimate: Colour, step: float, settings: HazeSettings) -> Colour: ...

    def correction(
        self, dark: DarkChannel, light: Colour, step: float, settings: HazeSettings
    ) -> Correction: ...

    def transmission(self) -> Map: ...

    def haze_level(self) -> float: ...
