"""Define the `Source` interface, the items that a source yields, and its `SourceInfo`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from av import AudioFrame, AudioStream, Packet, VideoFrame
from av.stream import Stream

from vidhaze.media.coded import CodedFrame

ASSUMED_RATE = Fraction(25)
"""A source that states no frame rate is assumed to have this many frames per second."""


@dataclass(frozen=True)
class Audio:
    """An `Audio` item holds one packet of an audio track together with its decoded frames.

    An output copies the packet if it can, and otherwise encodes the frames. `track` is an index
    into `SourceInfo.audio_tracks`.
    """

    track: int
    packet: "Packet[AudioStream]"
    frames: list[AudioFrame]

    @property
    def time(self) -> float:
        """Return the packet's presentation time in seconds, or 0 if it has no timestamp."""
        return float((self.packet.pts or 0) * self.packet.time_base)


@dataclass(frozen=True)
class SidePacket:
    """A `SidePacket` holds a packet of subtitles, telemetry or SEI data. Only files keep it.

    `track` is an index into `SourceInfo.side_tracks`, or `USER_DATA` for SEI messages.
    """

    track: int
    packet: "Packet[Any]"


USER_DATA = -1
"""A `SidePacket` with this `track` holds SEI messages, and precedes their video frame."""


Frame = VideoFrame | CodedFrame
"""A `Frame` is a decoded or a compressed video frame.

Only a camera yields compressed frames, and only if the job requests them.
"""

DecodedItem = VideoFrame | Audio | SidePacket
Item = DecodedItem | CodedFrame
"""An `Item` is anything that a source yields: a video frame, audio, or a side packet.

Decoded frames have a pixel format that `frames.picture_of` can read. The timestamps of video frames
increase strictly.
"""


class HdrLevels(NamedTuple):
    """`HdrLevels` holds a video's HDR10 static metadata. A field is None if it is not stated."""

    display: tuple[Fraction, ...] | None = None
    """These ten values describe the mastering display.

    They are the x and y chromaticities of red, green, blue and white, followed by the minimum and
    maximum luminance in cd/m².
    """
    content: tuple[int, ...] | None = None
    """These are MaxCLL and MaxFALL: the levels of the brightest pixel and frame, in cd/m²."""


class AudioSpec(NamedTuple):
    """An `AudioSpec` gives the sample rate in hertz and the channel count of an audio track."""

    rate: int
    channels: int


class MetadataBox(NamedTuple):
    """A `MetadataBox` is an MP4 or MOV metadata box that vidhaze writes to the output itself.

    FFmpeg would drop such a box or change it.
    """

    parents: tuple[bytes, ...]
    """These are the names of the enclosing boxes, outermost first.

    If the last is `meta`, this box is an item in that box's tag list (`ilst`).
    """
    name: bytes
    content: bytes
    label: str
    """This names the box in the warning if an output drops it. An empty label means no warning."""
    tags: tuple[str, ...] = ()
    """These are the keys of the metadata tags whose values the box holds."""
    track: int | None = None
    """This is the FFmpeg stream index of the track whose `trak` box holds this metadata box.

    It is None if this box belongs to the main video or to the file as a whole.
    """


@dataclass(frozen=True)
class SourceInfo:
    """A `SourceInfo` describes a source's tracks and metadata, so that outputs can be set up."""

    rate: Fraction
    """This frame rate, in frames per second, is a hint for encoders. Timestamps set the timing."""
    time_base: Fraction
    frames_expected: int | None = None
    seconds_expected: float | None = None
    has_constant_rate: bool = True
    """This is true if the header says that the frame rate is constant and equal to `rate`."""
    is_rate_guessed: bool = False
    pixel_aspect: Fraction | None = None
    display_matrix: tuple[int, ...] | None = None
    """This is FFmpeg's 3 x 3 display matrix for rotation and mirroring, or None if absent."""
    hdr_levels: HdrLevels = field(default_factory=HdrLevels)
    audio_tracks: tuple[AudioStream, ...] = ()
    changing_audio: Callable[[], Mapping[int, AudioSpec]] = dict
    """This function returns the audio tracks whose format changes midstream, by track index.

    Each value gives the track's highest sample rate and channel count. The first call may read the
    whole file.
    """
    side_tracks: tuple[Stream, ...] = ()
    """These are the subtitle, telemetry and attachment streams, indexed by `SidePacket.track`."""
    metadata: Mapping[str, str] = field(default_factory=dict)
    video_metadata: Mapping[str, str] = field(default_factory=dict)
    chapters: tuple[Any, ...] = ()
    """These are the chapters, in the form that PyAV's `Container.chapters` returns."""
    boxes: tuple[MetadataBox, ...] = ()
    user_data: tuple[str, ...] = ()
    """These labels name the SEI user data in the first frame, such as "closed captions".

    An output that cannot carry the data uses them to warn as soon as it starts.
    """
    dropped_content: Sequence[str] = ()
    """These labels name the content that the source cannot pass on, for the "Dropped" warning.

    A file source may add labels until it has yielded its last item.
    """


class Source(Protocol):
    """A `Source` is an iterable of the video frames, audio and side packets of a file or camera."""

    @property
    def info(self) -> SourceInfo:
        """Return the source's description. A live source must have yielded an item first."""

    def __iter__(self) -> Iterator[Item]: ...
