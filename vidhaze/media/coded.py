"""Define the types for compressed video, which comes from a camera or from a shared encoder."""

import time
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Generic, Protocol, TypeVar

from av import Packet, VideoStream

from vidhaze.media.packets import padded_packet

H264, H265 = "h264", "hevc"

MAX_GOP_BYTES = 16 << 20
"""A GOP cache holds at most this many bytes, which is a minute of video at 2 Mbit/s."""
_ITEM_OVERHEAD = 500
"""Each cached item counts as this many extra bytes, which is roughly Python's own overhead.

This also limits the number of tiny items that a cache can hold.
"""


@dataclass(frozen=True)
class CodedFormat:
    """A `CodedFormat` holds the codec parameters that a muxer or decoder needs for coded frames."""

    codec: str
    size: tuple[int, int]
    headers: bytes
    """This is the codec's extradata: for H.264 and H.265, the parameter sets with start codes."""
    is_from_camera: bool
    """This is true if the camera encoded the video, so vidhaze cannot request a keyframe."""
    template: VideoStream = field(compare=False)
    """Outputs create their video tracks from the codec parameters of this PyAV stream.

    It stays valid after the camera connection or the encoder is closed.
    """

    @property
    def repeats_headers(self) -> bool:
        """Return whether each keyframe repeats the parameter sets, so they can change midstream."""
        return self.codec in (H264, H265)


@dataclass(slots=True)
class CodedFrame:
    """A `CodedFrame` is one compressed video frame with its timestamp.

    Frames are never reordered, so `pts` is also the decoding timestamp. `pts` and `duration` are in
    units of `time_base`. H.264 and H.265 data has start codes (Annex B), and each keyframe contains
    all the parameter sets.
    """

    format: CodedFormat
    data: bytes
    is_key: bool
    number: int
    """This sequence number rises by one for each frame, so that a gap reveals a dropped frame."""
    pts: int | None
    time_base: Fraction
    duration: int = 0
    created_at: float = field(default_factory=time.monotonic)

    @property
    def time(self) -> Any:
        """Return the presentation time in seconds, or None if the frame has no timestamp yet."""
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


class ContinuityChecker:
    """A `ContinuityChecker` tracks whether each coded frame of a stream can be decoded.

    Decoding can start only at a keyframe. After a dropped frame, it has to wait for the next one.
    """

    def __init__(self) -> None:
        self._expected: int | None = None

    def can_decode(self, frame: CodedFrame) -> bool:
        """Return whether a frame is a keyframe, or directly follows the last decodable frame.

        Call this once for each frame that arrives, in order.
        """
        is_decodable = frame.is_key or frame.number == self._expected
        self._expected = frame.number + 1 if is_decodable else None
        return is_decodable


class _Sized(Protocol):
    @property
    def size(self) -> int: ...


T = TypeVar("T", bound=_Sized)


class GopCache(Generic[T]):
    """A `GopCache` holds the frames or packets of a stream since its last keyframe.

    If they exceed `MAX_GOP_BYTES` bytes, the cache is emptied and stays empty until `restart`.
    """

    def __init__(self) -> None:
        self.items: deque[T] = deque()
        self._bytes_left: int | None = None

    def restart(self) -> None:
        """Empty the cache to start a new GOP. The caller must add the keyframe next."""
        self.items.clear()
        self._bytes_left = MAX_GOP_BYTES

    def abandon(self) -> None:
        """Discard the cached GOP, and make `add` ignore items until `restart` is called."""
        self.items.clear()
        self._bytes_left = None

    def add(self, item: T) -> None:
        if self._bytes_left is not None:
            self._bytes_left -= item.size + _ITEM_OVERHEAD
            self.items.append(item)
            if self._bytes_left < 0:
                self.abandon()

    def pop_oldest(self) -> T:
        assert self._bytes_left is not None
        item = self.items.popleft()
        self._bytes_left += item.size + _ITEM_OVERHEAD
        return item
