"""Define `Entry`, the record of a frame or an audio packet that passes through the timeline."""

from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

VIDEO = -1
"""This track number identifies the video track. Audio tracks are numbered from zero."""


@dataclass(slots=True)
class Entry(Generic[T]):
    """An `Entry` holds a video frame or an audio packet, with its source and output times.

    The caller supplies the source's times, and the timeline fills in `position` and `time`. All
    times are in seconds.
    """

    item: T
    track: int
    timestamp: float | None
    """This is the source's timestamp in seconds, or None if it is missing or unusable.

    For reordered video packets, pass the decoding timestamp (DTS).
    """
    duration: float = 0
    """This is the length in seconds: exact for audio, but for video only a hint that may be 0."""
    arrival: float | None = None
    """This is the time of reception, in seconds on any monotonic clock, or None for a file."""
    may_be_padded: bool = False
    """This is true for audio whose encoder pads both ends of a recording, as AAC does."""

    position: float = 0
    """This is the timestamp after clock jumps are removed and missing values are filled in."""
    time: float = 0
    """This is the final output timestamp in seconds, which the timeline sets."""
