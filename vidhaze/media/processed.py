"""What every output is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from av import VideoFrame

from vidhaze.media.coded import CodedFrame
from vidhaze.media.source import Audio, SidePacket
from vidhaze.picture import Samples


@dataclass(frozen=True)
class Processed:
    """One frame. All outputs share it, so none may write to it or retag it."""

    before: VideoFrame
    after: VideoFrame
    shown: VideoFrame
    """The view that the settings give every output. It may be `after` itself."""
    maps: Mapping[str, Samples] = field(default_factory=dict)
    """Shades in 0..1 at the working size, for those map views that somebody is looking at."""


@dataclass(frozen=True)
class Copied:
    """A clear frame as the camera sent it. Each output gets one of the two forms."""

    coded: CodedFrame
    decoded: Processed | None
    """None unless it is a key frame, or an output needs it."""


class Skipped:
    """Stands for a frame that was not decoded or encoded, so that outputs can count it."""


SKIPPED = Skipped()

Result = Processed | Audio | SidePacket
Delivery = Result | Copied | CodedFrame | Skipped
"""All that passes between the dehazer and the outputs."""
