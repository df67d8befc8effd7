"""Video that is compressed: a camera's own packets, or those of an encoder that outputs share."""

import time
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Generic, Protocol, TypeVar

from av import Packet, VideoStream

from vidhaze.media.packets import padded_packet

H264, H265 = "h264", "hevc"

LARGEST_GOP = 16 << 20
"""The bytes that a GOP cache may hold. That is a minute of video at 2 Mbit/s."""
_ITEM_OVERHEAD = 500
"""About what Python needs for each cached item. It also bounds a flood of tiny ones."""


@dataclass(frozen=True)
class CodedFormat:
    """What a muxer or a decoder must know about a run of coded frames."""

    codec: str
    size: tuple[int, int]
    headers: bytes
    """The extradata. For H.264 and H.265 these are the parameter sets, with start codes."""
    is_original: bool
    """Whether the camera encoded it, so that no key frame can be asked for."""
    template: VideoStream = field(compare=False)
    """A stream from which outputs make their tracks. It belongs to no connection or encoder."""

    @property
    def repeats_headers(self) -> bool:
        """Whether each key frame holds the headers, so that they can change within a stream."""
        return self.codec in (H264, H265)


@dataclass(slots=True)
class CodedFrame:
    """One compressed frame. Frames are never reordered, so `pts` is also the decoding time.

    H.264 and H.265 have start codes, and their key frames hold all the parameter sets.
    """

    format: CodedFormat
    data: bytes
    is_key: bool
    number: int
    """Counts the frames of its stream, so that a reader can tell that one was dropped."""
    pts: int | None
    time_base: Fraction
    duration: int = 0
    created_at: float = field(default_factory=time.monotonic)

    @property
    def time(self) -> Any:
        """Seconds, or None before it has a timestamp, as with `VideoFrame.time`."""
        tick = self.time_base
        return None if self.pts is None else self.pts * tick.numerator / tick.denominator

    @property
    def size(self) -> int:
        return len(self.data)

    def packet(self) -> "Packet[Any]":
        packet = padded_packet(self.data)
        packet.pts = packet.dts = self.pts
        packet.time_base, packet.duration = self.time_base, self.duration
        packet.is_keyframe = self.is_key
        return packet


class Continuity:
    """Tells which frames can be decoded: after a dropped one, none until the next key frame."""

    def __init__(self) -> None:
        self._expected: int | None = None

    def admits(self, frame: CodedFrame) -> bool:
        is_decodable = frame.is_key or frame.number == self._expected
        self._expected = frame.number + 1 if is_decodable else None
        return is_decodable


class _Sized(Protocol):
    @property
    def size(self) -> int: ...


T = TypeVar("T", bound=_Sized)


class GopCache(Generic[T]):
    """The items since the last key frame. If they outgrow the limit, it is empty until the next."""

    def __init__(self) -> None:
        self.items: deque[T] = deque()
        self._room: int | None = None

    def restart(self) -> None:
        """Begin a GOP. The key frame is to be added next."""
        self.items.clear()
        self._room = LARGEST_GOP

    def abandon(self) -> None:
        """Forget this GOP, and ignore the rest of it."""
        self.items.clear()
        self._room = None

    def add(self, item: T) -> None:
        if self._room is not None:
            self._room -= item.size + _ITEM_OVERHEAD
            self.items.append(item)
            if self._room < 0:
                self.abandon()

    def pop_oldest(self) -> T:
        assert self._room is not None
        item = self.items.popleft()
        self._room += item.size + _ITEM_OVERHEAD
        return item
