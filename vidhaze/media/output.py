"""What every output is given."""

from dataclasses import dataclass

from av import VideoFrame

from vidhaze.media.source import SidePacket, Sound


@dataclass(frozen=True)
class Processed:
    """One frame. All outputs share it, so none may write to it or retag it."""

    before: VideoFrame
    after: VideoFrame
    shown: VideoFrame
    """The chosen view, which may be `after` itself."""


Result = Processed | Sound | SidePacket
