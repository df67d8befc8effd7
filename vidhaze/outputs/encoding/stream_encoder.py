"""Encode a camera's video once, for all its RTSP viewers and publish targets."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from av import Packet, VideoFrame

from vidhaze.media import frames
from vidhaze.media.coded import H264, CodedFormat, CodedFrame
from vidhaze.media.processed import SKIPPED, Delivery, Processed
from vidhaze.media.source import SourceInfo
from vidhaze.media.tracks import codec_of, detached_copy, dummy_container
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.outputs.encoding.video_encoder import BITS_PER_PIXEL, VideoEncoder
from vidhaze.outputs.output import StreamReader
from vidhaze.settings.footage import Footage

_STREAM_CONTAINER = Container("nut", audio_copied=(), is_stream=True)
"""This NUT container only exists to hold the live encoder's stream. Nothing is muxed into it.

NUT makes an encoder produce its global headers as soon as it opens, which the SDP needs.
"""
_MIN_BITRATE_CAP = 1_000_000
"""The default bitrate cap of a live x264 stream is at least this many bits per second."""
_PARAMETER_SET_ID = 7
"""x264 uses this SPS and PPS id when a stream switches between copied and encoded video.

It differs from the id that cameras use, so both parameter sets can be valid at once. With the same
id, an MP4 that GStreamer records from the stream cannot be decoded across a switch.
"""


def stream_codec(setting: str | None) -> str:
    """Return the name of a live stream's encoder for a `codec` setting. None gives libx264."""
    return find_encoder(setting or _STREAM_CONTAINER.video_codec).name


def can_switch_to_camera_stream(codec: str | None) -> bool:
    """Return whether live video encoded with `codec` can alternate with a camera's own H.264."""
    return find_encoder(stream_codec(codec)).canonical_name == H264


def stream_settings(codec: str | None, settings: Footage) -> Footage:
    """Return a copy of `settings` for a live stream that is encoded with `codec`.

    A forced pixel format is dropped if it was chosen for a different encoder, because this encoder
    may not support it.
    """
    is_same_encoder = not settings.forced_format or stream_codec(codec) == stream_codec(
        settings.codec
    )
    pixel_format = settings.pixel_format if is_same_encoder else None
    return settings.model_copy(update={"codec": codec, "pixel_format": pixel_format})


def open_encoder(first: VideoFrame, info: SourceInfo, settings: Footage) -> VideoEncoder:
    """Open a low-latency encoder for a live stream of frames like `first`.

    Dehazing amplifies noise, so the bitrate of x264 is capped unless the user set `crf`.
    """
    is_x264, options = stream_codec(settings.codec) == _STREAM_CONTAINER.video_codec, {}
    if is_x264 and settings.crf is None:
        cap = max(round(BITS_PER_PIXEL * first.width * first.height * info.rate), _MIN_BITRATE_CAP)
        options = {"crf": "23", "maxrate": str(cap), "bufsize": str(cap // 2)}
    if is_x264 and settings.copy_clear:
        options["x264opts"] = f"sps-id={_PARAMETER_SET_ID}"
    return VideoEncoder(
        dummy_container(_STREAM_CONTAINER.muxer), _STREAM_CONTAINER, settings, info, first, options
    )


class StreamEncoder:
    """A `StreamEncoder` encodes live video once for several outputs, which are its `readers`.

    Frames that the camera already compressed pass through unchanged. The encoder is open only while
    there are frames to encode and at least one reader is receiving them.
    """

    def __init__(self, readers: Sequence[StreamReader], codec: str, settings: Footage) -> None:
        self.readers = readers
        self.copied_codecs = (H264,) if can_switch_to_camera_stream(codec) else ()
        self._settings = stream_settings(codec, settings)
        self._encoder: VideoEncoder | None = None
        self._format: CodedFormat | None = None
        self._input_format: object = None
        """This describes the decoded frames that the encoder was last opened for.

        It serves to detect a change of format. It is None at the start, and while the camera's own
        packets are passed through.
        """
        self._count = 0

    @property
    def needs_decoded(self) -> bool:
        return any(reader.is_reading for reader in self.readers)

    def convert(self, item: Delivery, info: SourceInfo) -> Sequence[Delivery]:
        """Return the items to send to the outputs that share this encoder.

        An uncompressed frame gives compressed frames, or the placeholder `SKIPPED` while no output
        is receiving video. Any other item is passed on unchanged.
        """
        if isinstance(item, Processed):
            return self._encode(item.shown, info)
        if isinstance(item, CodedFrame) and item.format is not self._format:
            held, self._input_format = self.close(), None
            self._announce(item.format)
            return *held, item
        return (item,)

    def close(self) -> list[CodedFrame]:
        """Close the encoder, and return the frames that it still held. A later frame reopens it."""
        if not (encoder := self._encoder):
            return []
        self._encoder = None
        # Unless the container is closed, the encoder's threads may run until garbage collection.
        with encoder.stream.container:
            return self._to_coded_frames(encoder.flush())

    def _encode(self, frame: VideoFrame, info: SourceInfo) -> Sequence[Delivery]:
        tags = [getattr(frame, tag) for tag in frames.COLOUR_TAGS]
        input_format = frame.width, frame.height, frame.format.name, tags, info
        is_read = self.needs_decoded
        held = self.close() if input_format != self._input_format else []
        # Even with no viewers, open the encoder once to learn the stream's format and fail early.
        if input_format != self._input_format or (is_read and not self._encoder):
            self._open(frame, info)
            self._input_format = input_format
        if not (is_read and self._encoder):
            self.close()
            return (SKIPPED,)
        requests = [
            reader.keyframe_requested
            for reader in self.readers
            if reader.keyframe_requested.is_set()
        ]
        for request in requests:
            request.clear()
        return held + self._to_coded_frames(self._encoder.encode(frame, force_key=bool(requests)))

    def _open(self, first: VideoFrame, info: SourceInfo) -> None:
        self._encoder = open_encoder(first, info, self._settings)
        stream, context = self._encoder.stream, self._encoder.stream.codec_context
        size, headers = (context.width, context.height), context.extradata or b""
        self._announce(CodedFormat(codec_of(stream), size, headers, False, detached_copy(stream)))

    def _announce(self, video: CodedFormat) -> None:
        self._format = video
        for reader in self.readers:
            reader.describe(video)

    def _to_coded_frames(self, packets: "Sequence[Packet[Any]]") -> list[CodedFrame]:
        assert self._format
        video, coded = self._format, []
        for packet in packets:
            is_key, data = packet.is_keyframe, bytes(packet)
            self._count += 1
            if is_key and video.repeats_headers:
                data = video.headers + data
            timing = packet.pts, Fraction(packet.time_base), packet.duration or 0
            coded.append(CodedFrame(video, data, is_key, self._count, *timing))
        return coded
