"""The one encode of a camera that its RTSP viewers and its publish targets share."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from av import Packet, VideoFrame

from vidhaze.media import frames
from vidhaze.media.coded import H264, CodedFormat, CodedFrame
from vidhaze.media.processed import SKIPPED, Delivery, Processed
from vidhaze.media.source import SourceInfo
from vidhaze.media.tracks import codec_of, detached, stream_holder
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.outputs.encoding.video_encoder import BITS_PER_PIXEL, VideoEncoder
from vidhaze.outputs.output import StreamReader
from vidhaze.settings.footage import Footage

_HOLDER = Container("nut", audio_copied=(), is_stream=True)
"""NUT only holds the stream. It makes an encoder give its headers at once, as an SDP needs."""
_LOWEST_CAP = 1_000_000
_PARAMETER_SET_ID = 7
"""It differs from a camera's, so that both can be in force. With the same id, an MP4 that
GStreamer records from the stream cannot be decoded across a switch."""


def stream_codec(setting: str | None) -> str:
    """Return the name of the encoder that a value of the setting `codec` gives a stream."""
    return find_encoder(setting or _HOLDER.video_codec).name


def can_join_camera(codec: str | None) -> bool:
    """Return whether a stream of this encoder can switch to a camera's H.264 and back."""
    return find_encoder(stream_codec(codec)).canonical_name == H264


def stream_settings(codec: str | None, settings: Footage) -> Footage:
    """Return the settings for a stream of this encoder.

    The pixel format belongs to the encoder that the settings name, and another may not take it.
    """
    is_named = not settings.forced_format or stream_codec(codec) == stream_codec(settings.codec)
    pixel_format = settings.pixel_format if is_named else None
    return settings.model_copy(update={"codec": codec, "pixel_format": pixel_format})


def open_encoder(first: VideoFrame, info: SourceInfo, settings: Footage) -> VideoEncoder:
    """Open a live encoder. Dehazing brings up noise, so x264 is capped unless `crf` is given."""
    is_x264, options = stream_codec(settings.codec) == _HOLDER.video_codec, {}
    if is_x264 and settings.crf is None:
        most = max(round(BITS_PER_PIXEL * first.width * first.height * info.rate), _LOWEST_CAP)
        options = {"crf": "23", "maxrate": str(most), "bufsize": str(most // 2)}
    if is_x264 and settings.copy_clear:
        options["x264opts"] = f"sps-id={_PARAMETER_SET_ID}"
    return VideoEncoder(stream_holder(_HOLDER.muxer), _HOLDER, settings, info, first, options)


class StreamEncoder:
    """Turns frames into coded frames for its readers, and passes a camera's own on unchanged.

    It has an encoder open only while it has frames to encode and somebody reads them.
    """

    def __init__(self, readers: Sequence[StreamReader], codec: str, settings: Footage) -> None:
        self.readers, self.copied_codecs = readers, (H264,) if can_join_camera(codec) else ()
        self._settings = stream_settings(codec, settings)
        self._encoder: VideoEncoder | None = None
        self._format: CodedFormat | None = None
        self._described: object = None
        """What the frames were like from which the format was made, if they were encoded here."""
        self._count = 0

    @property
    def needs_decoded(self) -> bool:
        return any(reader.is_reading for reader in self.readers)

    def convert(self, item: Delivery, info: SourceInfo) -> Sequence[Delivery]:
        """Return what the readers are to get for this item."""
        if isinstance(item, Processed):
            return self._encode(item.shown, info)
        if isinstance(item, CodedFrame) and item.format is not self._format:
            held, self._described = self.close(), None
            self._announce(item.format)
            return *held, item
        return (item,)

    def close(self) -> list[CodedFrame]:
        """Return the frames that the encoder still held. More frames may follow."""
        if not (encoder := self._encoder):
            return []
        self._encoder = None
        with encoder.stream.container:  # Or its threads might run until the next collection.
            return self._coded(encoder.flush())

    def _encode(self, frame: VideoFrame, info: SourceInfo) -> Sequence[Delivery]:
        tags = [getattr(frame, tag) for tag in frames.COLOUR_TAGS]
        shape = frame.width, frame.height, frame.format.name, tags, info
        is_read = self.needs_decoded
        held = self.close() if shape != self._described else []
        # With nobody reading it is opened once, to describe the stream and to fail early.
        if shape != self._described or (is_read and not self._encoder):
            self._open(frame, info)
            self._described = shape
        if not (is_read and self._encoder):
            self.close()
            return (SKIPPED,)
        joined = [reader.key_wanted for reader in self.readers if reader.key_wanted.is_set()]
        for request in joined:
            request.clear()
        return held + self._coded(self._encoder.encode(frame, force_key=bool(joined)))

    def _open(self, first: VideoFrame, info: SourceInfo) -> None:
        self._encoder = open_encoder(first, info, self._settings)
        stream, context = self._encoder.stream, self._encoder.stream.codec_context
        size, headers = (context.width, context.height), context.extradata or b""
        self._announce(CodedFormat(codec_of(stream), size, headers, False, detached(stream)))

    def _announce(self, video: CodedFormat) -> None:
        self._format = video
        for reader in self.readers:
            reader.describe(video)

    def _coded(self, packets: "Sequence[Packet[Any]]") -> list[CodedFrame]:
        assert self._format
        video, coded = self._format, []
        for packet in packets:
            is_key, data, self._count = packet.is_keyframe, bytes(packet), self._count + 1
            if is_key and video.repeats_headers:
                data = video.headers + data
            timing = packet.pts, Fraction(packet.time_base), packet.duration or 0
            coded.append(CodedFrame(video, data, is_key, self._count, *timing))
        return coded
