"""Pass a camera's video packets on without decoding them, for as long as that is safe."""

from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av import Packet, VideoFrame, VideoStream
from av.bitstream import BitStreamFilterContext

from vidhaze.media.coded import H264, CodedFormat, CodedFrame, GopCache
from vidhaze.media.packets import padded_packet
from vidhaze.media.sei import NalFraming
from vidhaze.media.tracks import codec_of, detached_copy
from vidhaze.sources import side_data
from vidhaze.sources.camera.lazy_decoder import prepare_decoder
from vidhaze.sources.camera.parameter_sets import ParameterSets

_IDR = 5
_H265_RANDOM_ACCESS = range(16, 24)
"""These are the H.265 NAL unit types of IDR, CRA and BLA frames.

If frames are not reordered, decoding can start at any of these types.
"""
_MAX_NON_IDR_KEY_FRAMES = 2
"""Copying ends if more than this many non-IDR keyframes follow the last IDR frame.

A few are normal, as at a scene cut. More suggest that the next IDR frame may never come.
"""
_HAS_B_FRAMES = "the camera sends B-frames"
_LACKS_IDR = "the camera's keyframes are not IDR frames"


class CopyRequest(NamedTuple):
    """A `CopyRequest` asks a camera source to yield compressed frames instead of decoding them."""

    codecs: Collection[str]
    """The video is copied only if it has one of these codecs."""
    on_unsupported: Callable[[str], None]
    """This callback receives the reason if the video cannot be copied."""
    pixel_format: str | None = None
    """The video is copied only if it has this pixel format. None accepts any format."""


def copier_for(stream: VideoStream, request: CopyRequest | None) -> "Copier | None":
    """Return a `Copier`, or None if there is no request or it does not accept the codec."""
    if request and codec_of(stream) not in request.codecs:
        request.on_unsupported(f"no output can take the camera's {codec_of(stream)} video as it is")
        return None
    return Copier(stream, request) if request else None


class Copier:
    """A `Copier` wraps one connection's H.264 or H.265 packets as `CodedFrame` objects.

    An output can switch between the camera's video and re-encoded video only at an IDR frame, and
    only if no frames are reordered. If the stream turns out to break these rules, even mid-stream,
    or needs deinterlacing, rotation or conversion, copying ends and `has_ended` is set.
    """

    def __init__(self, stream: VideoStream, request: CopyRequest) -> None:
        self.sample: VideoFrame | None = None
        """This is the first keyframe in decoded form, or None until one has been decoded."""
        self.has_ended = False
        self.gop: GopCache[Packet[Any]] = GopCache()
        """If copying ends, a decoder catches up using these packets, from the last keyframe on."""
        self._stream, self._request, self._codec = stream, request, codec_of(stream)
        self._time_base = Fraction(stream.time_base or 1)
        self._framing = NalFraming(self._codec != H264, length_bytes=0)
        self._sets = ParameterSets(self._framing)
        self._to_start_codes: BitStreamFilterContext | None = None
        extradata = stream.codec_context.extradata or b""
        if (stored := NalFraming.of(self._codec, extradata)) and stored.length_bytes:
            self._to_start_codes = BitStreamFilterContext(f"{self._codec}_mp4toannexb", stream)
        else:
            self._sets.update(self._split(extradata)[0])
        self._format: CodedFormat | None = None
        self._probed_sps: list[bytes] = []
        self._format_key: object = None
        self._count = self._non_idr_key_frames = 0

    @property
    def has_begun(self) -> bool:
        return self._count > 0

    def copy(self, packet: "Packet[Any]") -> CodedFrame | None:
        """Return the packet as a `CodedFrame` in Annex B format, or None if it cannot be copied.

        The result is None before the first keyframe, for a packet that holds no frame, and once
        copying has ended. Each keyframe is given parameter sets if it lacks them.
        """
        data = self._with_start_codes(packet)
        leading, first_slice = self._split(data)
        has_sets = self._sets.update(leading)
        if not first_slice:
            return None
        nal_type = self._framing.type_of(first_slice[0])
        is_key = nal_type == _IDR if self._codec == H264 else nal_type in _H265_RANDOM_ACCESS
        if is_key:
            self._non_idr_key_frames = 0
        elif packet.is_keyframe:
            self._non_idr_key_frames += 1
        if is_key:
            data = data if has_sets else self._sets.inserted_into(data)
            if self._sets.sequence_sets != self._probed_sps:
                self._probe_format(data)
        elif self._non_idr_key_frames > _MAX_NON_IDR_KEY_FRAMES:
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
        self._request.on_unsupported(reason)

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
        for start, end in self._framing.units(data):
            if self._framing.is_slice(data[start]):
                return leading, data[start : start + 2]
            leading.append(data[start:end].rstrip(b"\0"))
        return leading, b""

    def _probe_format(self, key_frame: bytes) -> None:
        """Decode a keyframe to learn the video's format, and end copying if that is unsuitable.

        If the keyframe is damaged, nothing changes, so the next keyframe is tried.
        """
        probe = detached_copy(self._stream)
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
                self._end("the camera's video has to be rotated")
            elif (wanted := self._request.pixel_format) not in (None, sample.format.name):
                self._end(f"the camera's {sample.format.name} has to be converted to {wanted}")
            else:
                self.sample, self._probed_sps = self.sample or sample, self._sets.sequence_sets
                size = sample.width, sample.height
                # Some cameras change their SPS at each keyframe. Keep the format in that case, so
                # that recordings do not start a new segment.
                if (format_key := (size, decoder.profile, decoder.pix_fmt)) != self._format_key:
                    self._format = CodedFormat(
                        self._codec, size, headers, True, detached_copy(probe)
                    )
                    self._format_key = format_key


def _is_b_slice(start: bytes) -> bool:
    """Return whether the first two bytes of an H.264 frame's first slice mark a B-slice.

    The NAL header is followed by a 1 bit (macroblock 0) and the slice type. B is 010 or 00111.
    """
    return len(start) > 1 and (start[1] >> 4 == 0b1_010 or start[1] >> 2 == 0b1_00111)
