"""What a video stream holds beside its pictures: telemetry, captions, and makers' own records."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from av import Packet, VideoFrame, VideoStream

from vidhaze.media import sei
from vidhaze.media.filler import is_filler, is_signature
from vidhaze.media.stills.jpeg import jpeg_segments
from vidhaze.sources import side_data

_USER_DATA = sei.Message(sei.UNREGISTERED, b"").label
_LAYERS = "the video's further layers (3D or alpha)"

_UUID_BYTES = 16
_ENCODER_NOTES = tuple(map(bytes.fromhex, ("47564adc5c4c", "b9edb9305d21", "cbb213929873")))
"""The UUIDs under which Apple's and Microsoft's encoders note their state, with no name."""
_HDR_CURVES = {b"\xb5\x00\x3c": side_data.HDR10_PLUS, b"\x26\x00\x04": "HDR Vivid metadata"}
"""By T.35 code. They describe the hazy picture's brightness, and would be wrong of the result."""
_SIGNED_VIDEO = (b"Signed Video...0", bytes.fromhex("005bc93f2d715e95ada4796f90877a6f"))
"""The UUIDs under which Axis and ONVIF cameras sign their video."""
_SIGNED_CONTENT = (220, 221, 222)
"""The types of H.274's signature, which are the last that the standards define."""
_MPEG_USER_DATA = b"\0\0\1\xb2"
_JPEG_CODING = (b"JFIF", b"AVI1", b"Adobe", b"ICC_PROFILE", b"\0\0\0\0mjpg")
_AV1_METADATA = 5
_AV1_STANDARD = (1, 2, 3, 5)
"""Light levels, mastering display, layers and timecode."""
_LONGEST_WAIT = 64
"""Packets. No decoder holds a frame for so long, so this packet has given none."""


class _Waiting(NamedTuple):
    number: int
    pts: int | None
    data: bytes


class UserDataReader:
    """Finds it in the packets. What SEI can hold is given to its frame, and the rest is named."""

    def __init__(self, stream: VideoStream, *, is_raw: bool) -> None:
        context = stream.codec_context
        self._codec, self._is_raw = context.codec.canonical_name, is_raw
        self._syntax = sei.Syntax.of(self._codec, context.extradata)
        self._header = b"" if self._syntax else context.extradata or b""
        self._has_alpha = any(key.lower() == "alpha_mode" for key in stream.metadata)
        self._waiting: list[_Waiting] = []
        self._count = 0
        self.lost: dict[str, None] = {}

    def see(self, packet: "Packet[Any]") -> None:
        self._count += 1
        if self._is_raw:
            packet.pts = self._count  # only to know its frame by
        if packet.has_sidedata("matroska_block_additional"):
            self._lose("the alpha channel" if self._has_alpha else _USER_DATA)
        if not (packet.is_discard or packet.is_corrupt):
            data = b"".join(map(bytes, self._messages(packet)))
            if data:
                self._waiting.append(_Waiting(self._count, packet.pts, data))

    def attach(self, frame: VideoFrame, *, is_last: bool) -> None:
        """Store a frame's SEI messages as its `opaque`.

        It also gets those of earlier packets that gave no frame, such as a second field.
        """

        def is_due(each: _Waiting) -> bool:
            if is_last or each.pts is None or frame.pts is None:
                return True
            is_past = each.pts < frame.pts and not self._is_raw
            return each.pts == frame.pts or is_past or self._count - each.number > _LONGEST_WAIT

        if data := b"".join(each.data for each in self._waiting if is_due(each)):
            frame.opaque = data
            self._waiting = [each for each in self._waiting if not is_due(each)]

    def _lose(self, what: str) -> None:
        self.lost[what] = None

    def _messages(self, packet: "Packet[Any]") -> Iterator[sei.Message]:
        if self._syntax:
            yield from filter(self._is_carried, self._in_nal_units(self._syntax, bytes(packet)))
        elif self._codec in ("mpeg1video", "mpeg2video", "mpeg4"):
            header, self._header = self._header * (self._codec == "mpeg4"), b""
            yield from self._in_mpeg(header + bytes(packet))
        elif self._codec == "mjpeg":
            segments = jpeg_segments(bytes(packet))
            contents = (segment.content.removeprefix(b"Exif\0") for segment in segments)
            if not all(each.startswith(_JPEG_CODING) or is_filler(each) for each in contents):
                self._lose(_USER_DATA)
        elif self._codec == "av1":
            for kind, payload in _av1_metadata(bytes(packet)):
                if kind == sei.REGISTERED and payload.startswith(b"\xb5\x00\x3b"):
                    self._lose(side_data.DOLBY_VISION)
                elif kind == sei.REGISTERED:  # AV1 has the same number for it
                    yield from filter(self._is_carried, [sei.Message(kind, payload)])
                elif kind not in _AV1_STANDARD:
                    self._lose(_USER_DATA)

    def _in_nal_units(self, syntax: sei.Syntax, data: bytes) -> Iterator[sei.Message]:
        for start, end in syntax.units(data):
            header, kind = data[start], syntax.type_of(data[start])
            if header & 0x80 or end - start < 3:  # damage
                continue
            if syntax.is_sei(header):
                yield from syntax.messages(data[start:end])
            elif syntax.is_hevc and kind >= 62:
                self._lose(side_data.DOLBY_VISION)
            elif kind >= (48 if syntax.is_hevc else 24):  # left to applications by the standard
                self._lose(_USER_DATA)
            elif (header & 1 or data[start + 1] >> 3) if syntax.is_hevc else kind in (20, 21):
                self._lose(_LAYERS)

    def _in_mpeg(self, data: bytes) -> Iterator[sei.Message]:
        for part in data.split(_MPEG_USER_DATA)[1:]:
            content = part.partition(b"\0\0\1")[0]
            if content.startswith((b"GA94", b"DTG1")):  # captions and the active format
                yield sei.Message(sei.REGISTERED, sei.CAPTIONS[:3] + content)
            elif not is_filler(content):
                self._lose("closed captions" if content.startswith(b"CC") else _USER_DATA)

    def _is_carried(self, message: sei.Message) -> bool:
        """The standard's other messages are about the old encoding, or come out as side data."""
        kind, payload = message
        if kind == sei.REGISTERED and (curves := _HDR_CURVES.get(payload[:3])):
            self._lose(curves)
            return False
        if kind in _SIGNED_CONTENT or payload.startswith(_SIGNED_VIDEO):
            self._lose("the camera's digital signature")
            return False
        if kind == sei.UNREGISTERED:
            content = payload[_UUID_BYTES:]
            is_bare = content == b"\0" or is_signature(content) or is_signature(payload)
            return not (is_bare or payload.startswith(_ENCODER_NOTES))
        return kind == sei.REGISTERED or kind > max(_SIGNED_CONTENT)


def _av1_metadata(data: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(data) and (header := data[place]) & 2:  # it states its size
        place, size = place + 1 + (header >> 2 & 1), 0
        for index, byte in enumerate(data[place : place + 8]):
            size, place = size | (byte & 0x7F) << 7 * index, place + 1
            if byte < 0x80:
                break
        if header >> 3 & 15 == _AV1_METADATA and (content := data[place : place + size]):
            yield content[0], content[1:].removesuffix(b"\x80")
        place += size
