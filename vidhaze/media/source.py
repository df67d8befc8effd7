"""What every source gives, and what an output needs to know of it beforehand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from av import AudioFrame, AudioStream, Packet, VideoFrame
from av.stream import Stream

from vidhaze.media.coded import CodedFrame

ASSUMED_RATE = Fraction(25)
"""For a source that states none."""


@dataclass(frozen=True)
class Audio:
    """A packet of an audio track, also decoded for outputs that cannot take it as it is."""

    track: int
    packet: "Packet[AudioStream]"
    frames: list[AudioFrame]

    @property
    def time(self) -> float:
        return float((self.packet.pts or 0) * self.packet.time_base)


@dataclass(frozen=True)
class SidePacket:
    """A packet of subtitles or telemetry. Only files keep these."""

    track: int
    packet: "Packet[Any]"


USER_DATA = -1
"""The `track` of SEI messages from inside the video stream. They come before their frame."""


Frame = VideoFrame | CodedFrame
"""Only a camera gives coded frames, and only to a job that asks for them."""

DecodedItem = VideoFrame | Audio | SidePacket
Item = DecodedItem | CodedFrame
"""Decoded frames are `direct`. The times of all frames rise strictly."""


class HdrLevels(NamedTuple):
    """What HDR10 tells a screen about the picture's brightness."""

    display: tuple[Fraction, ...] | None = None
    """x and y of red, green, blue and white, and then the least and most candelas."""
    content: tuple[int, ...] | None = None
    """Candelas of the brightest pixel, and of the brightest frame."""


class AudioSpec(NamedTuple):
    rate: int
    channels: int


class LooseBox(NamedTuple):
    """A metadata box of an MP4 or MOV file, which FFmpeg would not write again as it is."""

    parents: tuple[bytes, ...]
    """The names of the boxes that it lies in. Inside `meta` it is an item of the tag list."""
    name: bytes
    content: bytes
    label: str
    """What to call it in an output that has no place for it. This is empty if that is no loss."""
    tags: tuple[str, ...] = ()
    """The keys of the tags that it states."""
    track: int | None = None
    """The index of the stream whose `trak` it lies in, unless that is the main video."""


@dataclass(frozen=True)
class SourceInfo:
    rate: Fraction
    """Frames a second, as a hint to encoders. Each frame's own time is what counts."""
    time_base: Fraction
    frames_expected: int | None = None
    seconds_expected: float | None = None
    has_even_rate: bool = True
    """Whether the header says that the frames come at `rate`."""
    is_rate_guessed: bool = False
    pixel_aspect: Fraction | None = None
    display_matrix: tuple[int, ...] | None = None
    """Rotation and mirroring, in FFmpeg's layout."""
    hdr_levels: HdrLevels = field(default_factory=HdrLevels)
    audio_tracks: tuple[AudioStream, ...] = ()
    changing_audio: Callable[[], Mapping[int, AudioSpec]] = dict
    """The audio tracks that no one header describes, each with a spec that holds all of it.

    The first call may read the whole file.
    """
    side_tracks: tuple[Stream, ...] = ()
    """Subtitles, telemetry and attachments, which `SidePacket.track` counts."""
    metadata: Mapping[str, str] = field(default_factory=dict)
    video_metadata: Mapping[str, str] = field(default_factory=dict)
    chapters: tuple[Any, ...] = ()
    """As PyAV's `chapters` gives them."""
    boxes: tuple[LooseBox, ...] = ()
    user_data: tuple[str, ...] = ()
    """Names for that of the first frame, for outputs that warn as they begin."""
    left_behind: Sequence[str] = ()
    """What the source holds but cannot hand on. A file adds to it until its last item."""


class Source(Protocol):
    @property
    def info(self) -> SourceInfo:
        """What the source holds. A live one's is known once it has given an item."""

    def __iter__(self) -> Iterator[Item]: ...
