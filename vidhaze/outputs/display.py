"""Render frames as BGR images for display, with rotation and pixel aspect ratio applied.

A window, a JPEG and an RTSP stream cannot signal a rotation, so the pixels must be rotated.
"""

from collections.abc import Callable
from typing import get_args

from av import VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from vidhaze.media.pixels.map_views import map_frame
from vidhaze.media.pixels.orientation import apply_rotation, info_after_rotation
from vidhaze.media.pixels.scaler import copy_for_scaler
from vidhaze.media.pixels.views import compose_still
from vidhaze.media.processed import Processed
from vidhaze.media.source import SourceInfo
from vidhaze.picture import Samples
from vidhaze.settings.method import MAP_VIEWS, Display

VIEWS: tuple[str, ...] = get_args(Display.model_fields["view"].annotation)
INPUT = "input"
"""This is the name of the view that shows the frame before dehazing."""

Zoom = Callable[[int, int], float]
"""A `Zoom` function takes an image's width and height, and returns the factor to scale it by."""


def can_show(frames: Processed, view: str) -> bool:
    """Return whether `frames` has the data for this view. Views such as depth need an extra map."""
    return view not in MAP_VIEWS or view in frames.maps


class Renderer:
    """A `Renderer` converts frames to BGR images for display. It is not thread-safe.

    It reuses one scaler, because setting up a scaler costs more than running it.
    """

    def __init__(self) -> None:
        self._scaler = VideoReformatter()

    def view(
        self, frames: Processed, view: str, colour_map: str, info: SourceInfo, zoom: Zoom
    ) -> Samples:
        """Return a BGR image of the named view, such as the result, the input or a comparison.

        Each viewer can choose a view this way, independently of the view that the outputs get.
        `colour_map` applies only to views of a map, such as depth.
        """
        if view in MAP_VIEWS:
            return self.image(map_frame(frames.maps[view], colour_map, frames.after), info, zoom)
        if view in ("result", INPUT):
            return self.image(frames.before if view == INPUT else frames.after, info, zoom)
        columns = 2 if view == "side-by-side" else 1
        sides = (
            self.image(frame, info, lambda width, height: zoom(columns * width, height))
            for frame in (frames.before, frames.after)
        )
        return compose_still(view, *sides)

    def image(self, frame: VideoFrame, info: SourceInfo, zoom: Zoom) -> Samples:
        """Return the frame as a BGR array, rotated for display, with square pixels and zoomed."""
        frame = apply_rotation(frame, info.display_matrix)
        pixel_aspect = info_after_rotation(info).pixel_aspect or 1
        width, height = max(round(frame.width * pixel_aspect), 1), frame.height
        scale = zoom(width, height)
        return self._scaler.reformat(
            copy_for_scaler(frame),
            max(round(scale * width), 1),
            max(round(scale * height), 1),
            "bgr24",
            dst_color_range=ColorRange.JPEG,
        ).to_ndarray()
