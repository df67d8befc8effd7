"""Frames as a viewer needs them: no window, JPEG or RTSP stream can say "turn me"."""

from collections.abc import Callable
from typing import get_args

from av import VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from vidhaze.media.pixels.map_views import map_frame
from vidhaze.media.pixels.orientation import upright, upright_info
from vidhaze.media.pixels.scaler import for_scaler
from vidhaze.media.pixels.views import compose_still
from vidhaze.media.processed import Processed
from vidhaze.media.source import SourceInfo
from vidhaze.picture import Samples
from vidhaze.settings.method import MAP_VIEWS, Display

VIEWS: tuple[str, ...] = get_args(Display.model_fields["view"].annotation)
INPUT = "input"
"""As a view: the frame before dehazing."""

Zoom = Callable[[int, int], float]
"""The scale for a picture of that width and height."""


def can_show(frames: Processed, view: str) -> bool:
    return view not in MAP_VIEWS or view in frames.maps


class Renderer:
    """For one thread. It keeps its scaler, which costs more to set up than to run."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()

    def view(
        self, frames: Processed, view: str, colour_map: str, info: SourceInfo, zoom: Zoom
    ) -> Samples:
        """One viewer's own picture, whatever the outputs are given."""
        if view in MAP_VIEWS:
            return self.image(map_frame(frames.maps[view], colour_map, frames.after), info, zoom)
        if view in ("result", INPUT):
            return self.image(frames.before if view == INPUT else frames.after, info, zoom)
        across = 2 if view == "side-by-side" else 1
        sides = (
            self.image(frame, info, lambda width, height: zoom(across * width, height))
            for frame in (frames.before, frames.after)
        )
        return compose_still(view, *sides)

    def image(self, frame: VideoFrame, info: SourceInfo, zoom: Zoom) -> Samples:
        """BGR, upright and with square pixels."""
        frame = upright(frame, info.display_matrix)
        pixel_aspect = upright_info(info).pixel_aspect or 1
        width, height = max(round(frame.width * pixel_aspect), 1), frame.height
        scale = zoom(width, height)
        return self._scaler.reformat(
            for_scaler(frame),
            max(round(scale * width), 1),
            max(round(scale * height), 1),
            "bgr24",
            dst_color_range=ColorRange.JPEG,
        ).to_ndarray()
