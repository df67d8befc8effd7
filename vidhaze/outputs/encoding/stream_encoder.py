"""The one encode of a camera that its RTSP viewers and its publish targets share."""

from collections.abc import Sequence
from fractions import Fraction

from av import VideoFrame

from vidhaze.media import frames
from vidhaze.media.coded import H264, H265, CodedFormat, CodedFrame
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

    While nobody reads, it encodes nothing.
    """

    def __init__(self, readers: Sequence[StreamReader], codec: str, settings: Footage) -> None:
        self.readers, self.can_copy = readers, can_join_camera(codec)
        self._settings = settings.model_copy(update={"codec": codec})
        self._encoder: VideoEncoder | None = None
        self._opened_for: object = None
        self._format: CodedFormat | None = None
        self._count = 0

    @property
    def is_read(self) -> bool:
        return any(reader.is_reading for reader in self.readers)

    def convert(self, item: Delivery, info: SourceInfo) -> Sequence[Delivery]:
        """Return what the readers are to get for this item."""
        if isinstance(item, Processed):
            return self._encode(item.shown, info)
        if isinstance(item, CodedFrame) and item.format is not self._format:
            self.close()
            self._announce(item.format)
        return (item,)

    def _encode(self, frame: VideoFrame, info: SourceInfo) -> Sequence[Delivery]:
        encoder = self._encoder_for(frame, info)
        if not self.is_read:
            return (SKIPPED,)
        joined = [reader.key_wanted for reader in self.readers if reader.key_wanted.is_set()]
        for request in joined:
            request.clear()
        assert self._format
        repeats_headers, coded = self._format.codec in (H264, H265), []
        for packet in encoder.encode(frame, force_key=bool(joined)):
            is_key, tick = packet.is_keyframe, Fraction(packet.time_base)
            data = (self._format.headers if is_key and repeats_headers else b"") + bytes(packet)
            self._count += 1
            duration = packet.duration or 0
            coded.append(
                CodedFrame(self._format, data, is_key, self._count, packet.pts, tick, duration)
            )
        return coded

    def _encoder_for(self, frame: VideoFrame, info: SourceInfo) -> VideoEncoder:
        """It is opened even with nobody reading, to describe the stream and to fail early."""
        tags = [getattr(frame, tag) for tag in frames.COLOUR_TAGS]
        wanted = frame.width, frame.height, frame.format.name, tags, info
        if self._encoder is None or wanted != self._opened_for:
            self.close()
            self._encoder, self._opened_for = open_encoder(frame, info, self._settings), wanted
            stream, context = self._encoder.stream, self._encoder.stream.codec_context
            size, headers = (context.width, context.height), context.extradata or b""
            self._announce(CodedFormat(codec_of(stream), size, headers, False, detached(stream)))
        return self._encoder

    def _announce(self, video: CodedFormat) -> None:
        self._format = video
        for reader in self.readers:
            reader.describe(video)

    def close(self) -> None:
        """The garbage collector might leave the encoder's threads running for hours."""
        if encoder := self._encoder:
            self._encoder = None
            encoder.stream.container.close()
