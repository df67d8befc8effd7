"""Frames as a viewer needs them: neither RTSP nor a JPEG can say "turn me"."""

from fractions import Fraction

from av import VideoFrame

from vidhaze.media.pixels.orientation import upright, upright_info
from vidhaze.media.source import SourceInfo


def as_displayed(frame: VideoFrame, info: SourceInfo | None) -> tuple[VideoFrame, Fraction]:
    """The frame turned upright, which may be `frame` itself, and the shape of its pixels then."""
    if info is None:
        return frame, Fraction(1)
    return upright(frame, info.display_matrix), upright_info(info).pixel_aspect or Fraction(1)
