"""Dehaze each frame of a job, and compose the view that the outputs receive."""

import time

from vidhaze.haze.engine import Engine
from vidhaze.jobs.maps import normalized_map
from vidhaze.jobs.tuning import Tuning
from vidhaze.media.frames import VideoFrame, blank_like, picture_of
from vidhaze.media.pixels.map_views import map_frame
from vidhaze.media.pixels.views import compose
from vidhaze.media.processed import Processed
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.method import MAP_VIEWS


class Processor:
    """A `Processor` is the pipeline stage that dehazes frames and draws the configured view.

    It applies the changes that viewers make through `tuning` while the video runs.
    """

    def __init__(
        self, settings: JobSettings, *, live: bool = False, tuning: Tuning | None = None
    ) -> None:
        self.tuning = tuning or Tuning(settings)
        self.engine = Engine(settings, low_latency=live)

    def warm_up(self, frame: VideoFrame) -> None:
        """Compile or load the kernels for frames like `frame`, so that later frames do not wait.

        The maximum strength and sensitivity make the engine use every kernel, even on a clear
        frame.
        """
        highest = {"strength": 2.0, "sensitivity": 1.0}
        engine = Engine(self.engine.settings.model_copy(update=highest))
        engine.process(picture_of(frame), picture_of(blank_like(frame)), None)

    def process(self, frame: VideoFrame) -> Processed:
        began, picture, after = time.monotonic(), picture_of(frame), blank_like(frame)
        settings = self.engine.settings = self.tuning.settings_for_frame(picture, frame.time)
        self.engine.process(picture, picture_of(after), frame.time)
        views = {settings.view, *self.tuning.requested_maps}
        maps = {view: normalized_map(view, self.engine) for view in MAP_VIEWS if view in views}
        if settings.view in maps:
            shown = map_frame(maps[settings.view], settings.colour_map, after)
        else:
            shown = compose(settings.view, frame, after)
        self.tuning.record_frame_time(time.monotonic() - began)
        return Processed(frame, after, shown, maps)
