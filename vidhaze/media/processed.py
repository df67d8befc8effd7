"""Define the items that the processing stage passes to the outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from av import VideoFrame

from vidhaze.media.coded import CodedFrame
from vidhaze.media.source import Audio, SidePacket
from vidhaze.picture import Samples


@dataclass(frozen=True)
class Processed:
    """A `Processed` item holds one video frame before and after dehazing.

    All outputs share the item, so none may modify the pixels or the tags of its frames.
    """

    before: VideoFrame
    after: VideoFrame
    shown: VideoFrame
    """This is the frame to output, as the `view` setting selects it. It may be `after` itself."""
    maps: Mapping[str, Samples] = field(default_factory=dict)
    """This holds the map, such as depth, for each map view that is being watched, by view name.

    The values are in 0..1, at the working size (the small size at which haze is estimated).
    """


@dataclass(frozen=True)
class Copied:
    """A `Copied` item is a camera frame that skips dehazing, normally because it is clear.

    An output gets the coded frame if it accepts the camera's codec, and otherwise the decoded one.
    """

    coded: CodedFrame
    decoded: Processed | None
    """This is the decoded frame, or None if it was not decoded.

    A frame is decoded if it is a keyframe, or if an output needs its pixels.
    """


class Skipped:
    """A `Skipped` item tells an output about a frame that was not decoded or not encoded.

    The output gets it in place of the frame, and can count the frame as dropped if it needed it.
    """


SKIPPED = Skipped()

Result = Processed | Audio | SidePacket
Delivery = Result | Copied | CodedFrame | Skipped
"""A `Delivery` is any item that passes from the processing stage to the outputs."""
