"""What the timeline is told about a frame or a packet, and what it decides."""

from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

VIDEO = -1
"""The number of the video track. Audio tracks count from zero."""


@dataclass(slots=True)
class Entry(Generic[T]):
    """A frame or a packet. For reordered video packets, give the decoding timestamp."""

    item: T
    track: int
    timestamp: float | None
    duration: float = 0
    """For audio, the length of its samples. For video it is only a hint, and may be zero."""
    arrival: float | None = None
    """When it was received, on any steady clock. A file has no arrival times."""
    may_be_padded: bool = False
    """Whether it is audio whose encoder adds samples at both ends of a recording, as AAC does."""

    position: float = 0
    """The timestamp once its track's jumps are closed and its missing values are filled in."""
    time: float = 0
    """The result: its time in the output."""
