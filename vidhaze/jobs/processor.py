"""The middle stage of a job: dehaze each frame, and compose the chosen view."""

from collections.abc import Mapping

from vidhaze.haze.engine import Engine
from vidhaze.jobs.maps import map_shades
from vidhaze.media.frames import VideoFrame, blank_like, picture_of
from vidhaze.media.output import Processed, Result
from vidhaze.media.pixels.map_views import map_frame
from vidhaze.media.pixels.views import compose
from vidhaze.media.source import Item, SidePacket, Sound
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.method import MAP_VIEWS
from vidhaze.settings.resolve import changed


class Processor:
    def __init__(self, settings: JobSettings, *, live: bool = False) -> None:
        self.settings = settings
        self._engine = Engine(settings, hurried=live)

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
        return Processed(item, after, self._shown(item, after))

    def _shown(self, before: VideoFrame, after: VideoFrame) -> VideoFrame:
        settings = self.settings
        if settings.view in MAP_VIEWS:
            return map_frame(map_shades(settings.view, self._engine), settings.colour_map, after)
        return compose(settings.view, before, after)
