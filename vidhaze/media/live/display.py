"""Frames as a viewer needs them: no window, JPEG or RTSP stream can say "turn me"."""

from collections.abc import Callable
from fractions import Fraction

from av import VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from vidhaze.media.pixels.fitting import for_scaler
from vidhaze.media.pixels.orientation import upright, upright_info
from vidhaze.media.source import SourceInfo
from vidhaze.picture import Samples


def as_displayed(frame: VideoFrame, info: SourceInfo | None) -> tuple[VideoFrame, Fraction]:
    """The frame turned upright, which may be `frame` itself, and the shape of its pixels then."""
    if info is None:
        return frame, Fraction(1)
    return upright(frame, info.display_matrix), upright_info(info).pixel_aspect or Fraction(1)


class Painter:
    """For one thread. It keeps its scaler, which costs more to set up than to run."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()

    def image(
        self, frame: VideoFrame, info: SourceInfo | None, zoom: Callable[[int, int], float]
    ) -> Samples:
        """BGR, upright and with square pixels. `zoom` gives the scale for that width and height."""
        frame, pixel_aspect = as_displayed(frame, info)
        width, height = max(round(frame.width * pixel_aspect), 1), frame.height
        scale = zoom(width, height)
        return self._scaler.reformat(
            for_scaler(frame),
            max(round(scale * width), 1),
            max(round(scale * height), 1),
            "bgr24",
            dst_color_range=ColorRange.JPEG,
        ).to_ndarray()
