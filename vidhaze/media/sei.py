"""Split H.264 and H.265 packets into NAL units, and read and write their SEI messages."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Self

REGISTERED, UNREGISTERED = 4, 5
"""These SEI payload types hold user data, identified by an ITU-T T.35 code or by a UUID."""
CAPTIONS = b"\xb5\x00\x31GA94"
"""A registered user data payload that holds ATSC closed captions begins with these bytes."""

_START_CODE = b"\0\0\1"
_TRAILING_BITS = b"\x80"
_NEEDS_ESCAPE = re.compile(rb"\0\0(?=[\0-\3])")
_NUMBER = re.compile(rb"\xff*[^\xff]")


class Message(NamedTuple):
    """A `Message` is one SEI message. Its `bytes()` are the type, the size and the payload."""

    type: int
    payload: bytes

    def __bytes__(self) -> bytes:
        numbers = self.type, len(self.payload)
        return b"".join(b"\xff" * (n // 255) + bytes([n % 255]) for n in numbers) + self.payload

    @property
    def label(self) -> str:
        """Return the name by which a warning lists this SEI message if an output drops it."""
        is_caption = self.type == REGISTERED and self.payload.startswith(CAPTIONS)
        return "closed captions" if is_caption else "user data inside the video stream"


class NalFraming(NamedTuple):
    """A `NalFraming` describes how H.264 or H.265 packets are divided into NAL units."""

    is_hevc: bool
    length_bytes: int
    """Each NAL unit has a length prefix of this many bytes. 0 means start codes (Annex B)."""

    @classmethod
    def of(cls, codec: str, extradata: bytes | None) -> Self | None:
        """Detect a stream's NAL unit framing, or return None if it is neither H.264 nor H.265."""
        if codec not in ("h264", "hevc"):
            return None
        offset = 21 if codec == "hevc" else 4
        has_lengths = extradata and len(extradata) > offset and any(extradata[:2])
        return cls(codec == "hevc", (extradata[offset] & 3) + 1 if extradata and has_lengths else 0)

    def units(self, data: bytes) -> Iterator[tuple[int, int]]:
        """Yield the start and end offsets of each NAL unit in a packet, without its prefix.

        A length that is zero or runs past the end of the packet is damage, and ends the search.
        """
        if self.length_bytes:
            end = 0
            while (start := end + self.length_bytes) < len(data):
                if not start < (end := start + int.from_bytes(data[end:start])) <= len(data):
                    return
                yield start, end
        else:
            end = data.find(_START_CODE)
            while end >= 0 and (start := end + len(_START_CODE)) < len(data):
                end = data.find(_START_CODE, start)
                yield start, len(data) if end < 0 else end

    def type_of(self, header: int) -> int:
        """Return the NAL unit type, given the first byte of the unit."""
        return header >> 1 & 63 if self.is_hevc else header & 31

    def is_slice(self, header: int) -> bool:
        return self.type_of(header) in (range(32) if self.is_hevc else range(1, 6))

    def is_sei(self, header: int) -> bool:
        return self.type_of(header) in ((39, 40) if self.is_hevc else (6,))

    def messages(self, unit: bytes) -> Iterator[Message]:
        """Return an iterator over the messages in one SEI NAL unit."""
        header_size = 2 if self.is_hevc else 1
        body = unit[header_size:].replace(b"\0\0\3", b"\0\0")
        return parse(body.rstrip(b"\0").removesuffix(_TRAILING_BITS))

    def with_messages(self, data: bytes, messages: list[Message]) -> bytes:
        """Return the packet with one SEI NAL unit per message added before its first slice."""
        start = next(start for start, _ in self.units(data) if self.is_slice(data[start]))
        # In H.265, the SEI unit must have the same temporal layer as the slice.
        header = bytes([39 << 1, data[start + 1]]) if self.is_hevc else b"\6"
        units = (
            header + _NEEDS_ESCAPE.sub(b"\0\0\3", bytes(each) + _TRAILING_BITS) for each in messages
        )
        if self.length_bytes:
            added = b"".join(len(unit).to_bytes(self.length_bytes) + unit for unit in units)
        else:
            # The first new unit takes over the slice's start code, which may be the four-byte kind.
            added = b"".join(unit + _START_CODE for unit in units)
        offset = start - self.length_bytes
        return data[:offset] + added + data[offset:]


def parse(data: bytes) -> Iterator[Message]:
    """Yield the SEI messages in concatenated bytes that have no emulation prevention bytes.

    If a message states a size that exceeds the data, its payload is the rest of the data.
    """
    offset = 0
    while (kind := _NUMBER.match(data, offset)) and (size := _NUMBER.match(data, kind.end())):
        offset = size.end() + sum(size[0])
        yield Message(sum(kind[0]), data[size.end() : offset])
