"""Hands on a camera's video packets without decoding them, for as long as that is safe."""

from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av import Packet, VideoFrame, VideoStream
from av.bitstream import BitStreamFilterContext

from vidhaze.media.coded import H264, CodedFormat, CodedFrame, GopCache
from vidhaze.media.packets import padded_packet
from vidhaze.media.sei import Syntax
from vidhaze.media.tracks import codec_of, detached
from vidhaze.sources import side_data
from vidhaze.sources.camera.lazy_decoder import prepare_decoder
from vidhaze.sources.camera.parameter_sets import ParameterSets

_IDR = 5
_H265_RANDOM_ACCESS = range(16, 24)
"""IDR, CRA and BLA. With no reordering, decoding can begin at any of them."""
_MOST_OTHER_KEY_FRAMES = 2
"""I-frames between two IDR frames, as at a scene cut. With more, the IDR frames may never come."""
_HAS_B_FRAMES = "the camera sends B-frames"
_LACKS_IDR = "the camera's key frames are not IDR frames"


class CopyRequest(NamedTuple):
    """A job's wish for the camera's packets in place of decoded frames."""

    codecs: Collection[str]
    refuse: Callable[[str], None]
    """Is given the reason if the video cannot be copied."""
    pixel_format: str | None = None
    """The format that the video must have, if it matters."""


def copier_for(stream: VideoStream, request: CopyRequest | None) -> "Copier | None":
    if request and codec_of(stream) not in request.codecs:
        request.refuse(f"no output can take the camera's {codec_of(stream)} video as it is")
        return None
    return Copier(stream, request) if request else None


class Copier:
    """Turns the packets of one connection into coded frames.

    Encoded video can be joined to the camera's only at an IDR frame, and only if no frame is
    reordered. Some cameras show late that they do not allow this, and copying then ends.
    """

    def __init__(self, stream: VideoStream, request: CopyRequest) -> None:
        self.sample: VideoFrame | None = None
        """The first frame, decoded."""
        self.has_ended = False
        self.gop: GopCache[Packet[Any]] = GopCache()
        """The packets since the last key frame, from which a decoder takes over if copying ends."""
        self._stream, self._request, self._codec = stream, request, codec_of(stream)
        self._time_base = Fraction(stream.time_base or 1)
        self._syntax = Syntax(self._codec != H264, length_bytes=0)
        self._sets = ParameterSets(self._syntax)
        self._to_start_codes: BitStreamFilterContext | None = None
        extradata = stream.codec_context.extradata or b""
        if (stored := Syntax.of(self._codec, extradata)) and stored.length_bytes:
            self._to_start_codes = BitStreamFilterContext(f"{self._codec}_mp4toannexb", stream)
        else:
            self._sets.note(self._split(extradata)[0])
        self._format: CodedFormat | None = None
        self._described: list[bytes] = []
        self._kind: object = None
        self._count = self._other_key_frames = 0

    @property
    def has_begun(self) -> bool:
        return self._count > 0

    def copy(self, packet: "Packet[Any]") -> CodedFrame | None:
        """Return None before the first key frame, for a packet with no frame, and at the end."""
        data = self._with_start_codes(packet)
        leading, first_slice = self._split(data)
        has_sets = self._sets.note(leading)
        if not first_slice:
            return None
        kind = self._syntax.type_of(first_slice[0])
        is_key = kind == _IDR if self._codec == H264 else kind in _H265_RANDOM_ACCESS
        self._other_key_frames = 0 if is_key else self._other_key_frames + packet.is_keyframe
        if is_key:
            data = data if has_sets else self._sets.inserted_into(data)
            if self._sets.sequence_sets != self._described:
                self._describe(data)
        elif self._other_key_frames > _MOST_OTHER_KEY_FRAMES:
            self._end(_LACKS_IDR)
        elif self._codec == H264 and _is_b_slice(first_slice):
            self._end(_HAS_B_FRAMES)
        if self.has_ended or self._format is None:
            return None
        if is_key:
            self.gop.restart()
        self.gop.add(packet)
        self._count += 1
        duration = packet.duration or 0
        return CodedFrame(
            self._format, data, is_key, self._count, packet.pts, self._time_base, duration
        )

    def _end(self, reason: str) -> None:
        self.has_ended = True
        self._request.refuse(reason)

    def _with_start_codes(self, packet: "Packet[Any]") -> bytes:
        if not (self._to_start_codes and packet.size):
            return bytes(packet)
        try:  # The filter empties the packet that it is given.
            filtered = self._to_start_codes.filter(padded_packet(bytes(packet)))
            return b"".join(map(bytes, filtered))
        except av.FFmpegError:
            return b""

    def _split(self, data: bytes) -> tuple[list[bytes], bytes]:
        """Return the NAL units before the first slice, and the first two bytes of that slice."""
        leading: list[bytes] = []
        for start, end in self._syntax.units(data):
            if self._syntax.is_slice(data[start]):
                return leading, data[start : start + 2]
            leading.append(data[start:end].rstrip(b"\0"))
        return leading, b""

    def _describe(self, key_frame: bytes) -> None:
        """Learn the format from a key frame. If that is damaged, the next one is tried."""
        probe = detached(self._stream)
        with probe.container:
            decoder = prepare_decoder(probe)
            decoder.extradata = headers = self._sets.headers
            try:
                sample = (decoder.decode(padded_packet(key_frame)) or decoder.decode(None))[0]
            except (av.FFmpegError, IndexError):
                return
            if decoder.has_b_frames:
                self._end(_HAS_B_FRAMES)
            elif sample.interlaced_frame:
                self._end("the camera's video is interlaced")
            elif side_data.display_matrix(sample):
                self._end("the camera's video has to be turned upright")
            elif (wanted := self._request.pixel_format) not in (None, sample.format.name):
                self._end(f"the camera's {sample.format.name} has to be converted to {wanted}")
            else:
                self.sample, self._described = self.sample or sample, self._sets.sequence_sets
                size = sample.width, sample.height
                # Some cameras alter their SPS at each key frame, which needs no new segment.
                if (kind := (size, decoder.profile, decoder.pix_fmt)) != self._kind:
                    self._format = CodedFormat(self._codec, size, headers, True, detached(probe))
                    self._kind = kind


def _is_b_slice(start: bytes) -> bool:
    """In the first slice of a frame, a 1 bit is followed by the type. B is coded 010 or 00111."""
    return len(start) > 1 and (start[1] >> 4 == 0b1_010 or start[1] >> 2 == 0b1_00111)
