"""NAL units and SEI messages, in which H.264 and H.265 carry what is not the picture."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Self

REGISTERED, UNREGISTERED = 4, 5
"""The types of user data: with a code of ITU-T T.35, and with a UUID."""
CAPTIONS = b"\xb5\x00\x31GA94"

_START_CODE = b"\0\0\1"
_END = b"\x80"
_NEEDS_ESCAPE = re.compile(rb"\0\0(?=[\0-\3])")
_NUMBER = re.compile(rb"\xff*[^\xff]")


class Message(NamedTuple):
    type: int
    payload: bytes

    def __bytes__(self) -> bytes:
        numbers = self.type, len(self.payload)
        return b"".join(b"\xff" * (n // 255) + bytes([n % 255]) for n in numbers) + self.payload

    @property
    def label(self) -> str:
        is_caption = self.type == REGISTERED and self.payload.startswith(CAPTIONS)
        return "closed captions" if is_caption else "user data inside the video stream"


class Syntax(NamedTuple):
    """How a stream's packets are divided into NAL units."""

    is_hevc: bool
    length_bytes: int
    """Before each unit. 0 stands for start codes."""

    @classmethod
    def of(cls, codec: str, extradata: bytes | None) -> Self | None:
        if codec not in ("h264", "hevc"):
            return None
        place = 21 if codec == "hevc" else 4
        has_lengths = extradata and len(extradata) > place and any(extradata[:2])
        return cls(codec == "hevc", (extradata[place] & 3) + 1 if extradata and has_lengths else 0)

    def units(self, data: bytes) -> Iterator[tuple[int, int]]:
        """Where each starts and ends. A length that runs over the packet's end is damage."""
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
        return header >> 1 & 63 if self.is_hevc else header & 31

    def is_slice(self, header: int) -> bool:
        return self.type_of(header) in (range(32) if self.is_hevc else range(1, 6))

    def is_sei(self, header: int) -> bool:
        return self.type_of(header) in ((39, 40) if self.is_hevc else (6,))

    def messages(self, unit: bytes) -> Iterator[Message]:
        body = unit[1 + self.is_hevc :].replace(b"\0\0\3", b"\0\0")
        return parse(body.rstrip(b"\0").removesuffix(_END))

    def with_messages(self, data: bytes, messages: list[Message]) -> bytes:
        """Return a packet with a NAL unit for each message, just before its first slice."""
        start = next(start for start, _ in self.units(data) if self.is_slice(data[start]))
        # An H.265 unit has to be of the slice's temporal layer.
        header = bytes([39 << 1, data[start + 1]]) if self.is_hevc else b"\6"
        units = (header + _NEEDS_ESCAPE.sub(b"\0\0\3", bytes(each) + _END) for each in messages)
        if self.length_bytes:
            added = b"".join(len(unit).to_bytes(self.length_bytes) + unit for unit in units)
        else:  # The slice's start code serves the first unit, since it may be the long kind.
            added = b"".join(unit + _START_CODE for unit in units)
        offset = start - self.length_bytes
        return data[:offset] + added + data[offset:]


def parse(data: bytes) -> Iterator[Message]:
    """Messages that were joined. One that states more bytes than there are gets the rest."""
    place = 0
    while (kind := _NUMBER.match(data, place)) and (size := _NUMBER.match(data, kind.end())):
        place = size.end() + sum(size[0])
        yield Message(sum(kind[0]), data[size.end() : place])
