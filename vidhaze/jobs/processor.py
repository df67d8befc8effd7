"""The middle stage of a job: dehaze each frame, and compose the chosen view."""

from collections.abc import Mapping

from vidhaze.haze.engine import Engine
from vidhaze.media.frames import blank_like, picture_of
from vidhaze.media.output import Processed, Result
from vidhaze.media.source import Item, SidePacket, Sound
from vidhaze.media.views import compose
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import changed


class Processor:
    def __init__(self, settings: JobSettings) -> None:
        self.settings = settings
        self._engine = Engine(settings)

    @property
    def haze_level(self) -> float | None:
        return self._engine.haze_level

    def change(self, values: Mapping[str, object]) -> None:
        """Check and apply settings from the next frame on. Any thread may call this."""
        self.settings = self._engine.settings = changed(self.settings, values)

    def process(self, item: Item) -> Result:
        if isinstance(item, Sound | SidePacket):
            return item
        after = blank_like(item)
        self._engine.process(picture_of(item), picture_of(after), item.time)
        return Processed(item, after, compose(self.settings.view, item, after))
