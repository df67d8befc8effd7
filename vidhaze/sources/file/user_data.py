"""Extract the user data in a video bitstream, such as telemetry, captions and vendor records."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from av import Packet, VideoFrame, VideoStream

from vidhaze.media import sei
from vidhaze.media.filler import is_encoder_note, is_filler
from vidhaze.media.stills.jpeg import jpeg_segments
from vidhaze.sources import side_data

_USER_DATA = sei.Message(sei.UNREGISTERED, b"").label
_LAYERS = "the video's additional layers (3D or alpha)"

_UUID_BYTES = 16
_ENCODER_STATE_UUIDS = tuple(map(bytes.fromhex, ("47564adc5c4c", "b9edb9305d21", "cbb213929873")))
"""Apple's and Microsoft's encoders store their own state in SEI under these UUID prefixes.

The messages contain no encoder name to recognize them by, and dropping them needs no warning.
"""
_DYNAMIC_HDR = {b"\xb5\x00\x3c": side_data.HDR10_PLUS, b"\x26\x00\x04": "HDR Vivid metadata"}
"""This maps the ITU-T T.35 prefix of each kind of dynamic HDR metadata to its warning label.

Such metadata describes the brightness of the hazy video, and would be wrong for the output.
"""
_SIGNED_VIDEO = (b"Signed Video...0", bytes.fromhex("005bc93f2d715e95ada4796f90877a6f"))
"""Axis and ONVIF cameras store digital signatures of their video in SEI under these UUIDs."""
_SIGNED_CONTENT = (220, 221, 222)
"""These SEI types hold H.274 digital signatures. They are the highest standardized types."""
_MPEG_USER_DATA = b"\0\0\1\xb2"
_JPEG_CODING = (b"JFIF", b"AVI1", b"Adobe", b"ICC_PROFILE", b"\0\0\0\0mjpg")
_AV1_METADATA = 5
_AV1_STANDARD = (1, 2, 3, 5)
"""These AV1 metadata types are light levels, mastering display, scalability and timecode."""
_MAX_DELAY_PACKETS = 64
"""A packet that has produced no frame after this many later packets never will.

No decoder delays a frame for so long, so the packet's user data goes to the next frame.
"""


class _PendingData(NamedTuple):
    number: int
    pts: int | None
    data: bytes


class UserDataReader:
    """A `UserDataReader` collects user data from video packets and attaches it to their frames.

    Data that can be written as H.264 or H.265 SEI messages is kept. Any other data gets a label in
    `lost`, for the warning. `is_raw` marks a stream without timestamps.
    """

    def __init__(self, stream: VideoStream, *, is_raw: bool) -> None:
        context = stream.codec_context
        self._codec, self._is_raw = context.codec.canonical_name, is_raw
        self._framing = sei.NalFraming.of(self._codec, context.extradata)
        self._header = b"" if self._framing else context.extradata or b""
        self._has_alpha = any(key.lower() == "alpha_mode" for key in stream.metadata)
        self._pending: list[_PendingData] = []
        self._count = 0
        self.lost: dict[str, None] = {}

    def observe(self, packet: "Packet[Any]") -> None:
        """Collect a packet's user data. Call this before decoding the packet.

        In a stream without timestamps, this sets the packet's PTS to a serial number.
        """
        self._count += 1
        if self._is_raw:
            packet.pts = self._count  # This only serves to match the packet with its frame.
        if packet.has_sidedata("matroska_block_additional"):
            self._report_lost("the alpha channel" if self._has_alpha else _USER_DATA)
        if not (packet.is_discard or packet.is_corrupt):
            data = b"".join(map(bytes, self._messages(packet)))
            if data:
                self._pending.append(_PendingData(self._count, packet.pts, data))

    def attach(self, frame: VideoFrame, *, is_last: bool) -> None:
        """Store the SEI messages of a decoded frame's packet as bytes in `frame.opaque`.

        The frame also gets the messages of earlier packets that produced no frame, such as a second
        field. With `is_last`, it gets all the remaining messages.
        """

        def is_due(each: _PendingData) -> bool:
            if is_last or each.pts is None or frame.pts is None:
                return True
            is_past = each.pts < frame.pts and not self._is_raw
            return (
                each.pts == frame.pts or is_past or self._count - each.number > _MAX_DELAY_PACKETS
            )

        if data := b"".join(each.data for each in self._pending if is_due(each)):
            frame.opaque = data
            self._pending = [each for each in self._pending if not is_due(each)]

    def _report_lost(self, what: str) -> None:
        self.lost[what] = None

    def _messages(self, packet: "Packet[Any]") -> Iterator[sei.Message]:
        if self._framing:
            yield from filter(self._should_keep, self._in_nal_units(self._framing, bytes(packet)))
        elif self._codec in ("mpeg1video", "mpeg2video", "mpeg4"):
            header = self._header if self._codec == "mpeg4" else b""
            self._header = b""
            yield from self._in_mpeg(header + bytes(packet))
        elif self._codec == "mjpeg":
            segments = jpeg_segments(bytes(packet))
            contents = (segment.content.removeprefix(b"Exif\0") for segment in segments)
            if not all(each.startswith(_JPEG_CODING) or is_filler(each) for each in contents):
                self._report_lost(_USER_DATA)
        elif self._codec == "av1":
            for kind, payload in _av1_metadata(bytes(packet)):
                if kind == sei.REGISTERED and payload.startswith(b"\xb5\x00\x3b"):
                    self._report_lost(side_data.DOLBY_VISION)
                elif kind == sei.REGISTERED:
                    # AV1 uses the same type number as SEI for T.35 data.
                    yield from filter(self._should_keep, [sei.Message(kind, payload)])
                elif kind not in _AV1_STANDARD:
                    self._report_lost(_USER_DATA)

    def _in_nal_units(self, framing: sei.NalFraming, data: bytes) -> Iterator[sei.Message]:
        for start, end in framing.units(data):
            header, kind = data[start], framing.type_of(data[start])
            if header & 0x80 or end - start < 3:  # The NAL unit is damaged.
                continue
            if framing.is_sei(header):
                yield from framing.messages(data[start:end])
            elif framing.is_hevc and kind >= 62:
                self._report_lost(side_data.DOLBY_VISION)
            elif kind >= (48 if framing.is_hevc else 24):
                # The standards leave these NAL unit types to applications.
                self._report_lost(_USER_DATA)
            elif (header & 1 or data[start + 1] >> 3) if framing.is_hevc else kind in (20, 21):
                self._report_lost(_LAYERS)

    def _in_mpeg(self, data: bytes) -> Iterator[sei.Message]:
        for part in data.split(_MPEG_USER_DATA)[1:]:
            content = part.partition(b"\0\0\1")[0]
            # These are captions and the active format description (AFD).
            if content.startswith((b"GA94", b"DTG1")):
                yield sei.Message(sei.REGISTERED, sei.CAPTIONS[:3] + content)
            elif not is_filler(content):
                self._report_lost("closed captions" if content.startswith(b"CC") else _USER_DATA)

    def _should_keep(self, message: sei.Message) -> bool:
        """Return whether to copy an SEI message to the output, and record any loss in `lost`.

        Standard messages other than user data are skipped silently, because they describe the
        input's encoding or are exported by the decoder as side data.
        """
        kind, payload = message
        if kind == sei.REGISTERED and (label := _DYNAMIC_HDR.get(payload[:3])):
            self._report_lost(label)
            return False
        if kind in _SIGNED_CONTENT or payload.startswith(_SIGNED_VIDEO):
            self._report_lost("the camera's digital signature")
            return False
        if kind == sei.UNREGISTERED:
            content = payload[_UUID_BYTES:]
            is_bare = content == b"\0" or is_encoder_note(content) or is_encoder_note(payload)
            return not (is_bare or payload.startswith(_ENCODER_STATE_UUIDS))
        return kind == sei.REGISTERED or kind > max(_SIGNED_CONTENT)


def _av1_metadata(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the type and payload of each metadata OBU in an AV1 packet."""
    offset = 0
    # The loop stops at an OBU whose header lacks `obu_has_size_field`.
    while offset < len(data) and (header := data[offset]) & 2:
        offset, size = offset + 1 + (header >> 2 & 1), 0
        for index, byte in enumerate(data[offset : offset + 8]):
            size, offset = size | (byte & 0x7F) << 7 * index, offset + 1
            if byte < 0x80:
                break
        if header >> 3 & 15 == _AV1_METADATA and (content := data[offset : offset + size]):
            yield content[0], content[1:].removesuffix(b"\x80")
        offset += size
