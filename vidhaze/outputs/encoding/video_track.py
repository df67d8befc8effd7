"""The video track of an output."""

import logging
from collections.abc import Mapping
from fractions import Fraction

import av
from av import VideoFrame, VideoStream
from av.container import OutputContainer
from av.video.frame import PictureType

from vidhaze.errors import UsageError
from vidhaze.media import frames
from vidhaze.media.pixels.scaler import Scaler, square_size
from vidhaze.media.source import SourceInfo
from vidhaze.media.threads import allot_threads
from vidhaze.outputs.encoding import encoders, pixel_formats
from vidhaze.outputs.encoding.containers import QUICKTIME
from vidhaze.outputs.encoding.packets import TrackMuxer
from vidhaze.outputs.encoding.tags import carried_tags
from vidhaze.outputs.encoding.user_data import UserDataWriter
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)

_BITS_PER_PIXEL = 0.2
"""For encoders with no setting for quality: 12 Mbit/s at 1080p30."""
_FINEST_MPEG4_TICK = Fraction(1, 60000)
_ASPECT_IN_STREAM = ("h264", "hevc", "mpeg2video", "mpeg4", "mjpeg")


class VideoTrack:
    """Takes its size, format and colour tags from the first frame."""

    def __init__(
        self,
        container: OutputContainer,
        codec: str,
        settings: Footage,
        info: SourceInfo,
        first: VideoFrame,
        options: Mapping[str, str] | None = None,
    ) -> None:
        """`options` are the encoder's own. They beat the defaults and the settings."""
        self._container, self._codec = container, encoders.find_encoder(codec)
        self._is_quicktime = container.format.name in QUICKTIME
        self._lost: list[str] = []
        self._last_pts: int | None = None
        self._tick = Fraction(info.time_base)
        if self._codec.name == "mpeg4" and self._tick.denominator > 65535:
            self._tick = _FINEST_MPEG4_TICK
        chosen = {**encoders.encoder_options(self._codec.name, settings), **(options or {})}
        if not encoders.add_hdr_levels(chosen, self._codec.name, info.hdr_levels):
            self._lost.append("the HDR mastering levels")

        aspect, size = self._shape(first, info.pixel_aspect)
        pixel_format = pixel_formats.best_for(self._codec, first, size)
        even = size[0] + size[0] % 2, size[1] + size[1] % 2
        if even != size and pixel_formats.needs_even_sides(self._codec, pixel_format):
            self._lost.append("the odd size (it is scaled to {}x{})".format(*even))
            size = even
        self._scaler = Scaler(first, pixel_format, size)
        model = self._scaler.scale(first)
        if self._codec.name == "libx264" and "444" in pixel_format:
            chosen["chromaoffset"] = "-6"  # x264 would make full chroma that much coarser
        if frames.bit_depth(model.format) < (depth := frames.bit_depth(first.format)):
            self._lost.append(f"the depth of {depth} bits")

        self._stream = self._add_stream(info, chosen)
        self._configure(model, aspect, info.rate)
        self._open(settings)
        # MP4's length is taken from its last fragment. If the last frame to be shown is stored in
        # the one before, players never show it. A key frame is stored after all earlier frames.
        reorders = self._stream.codec_context.has_b_frames or self._codec.canonical_name == "hevc"
        self._ends_with_key = self._is_quicktime and reorders
        self._held: VideoFrame | None = None
        self._muxer = TrackMuxer(container)
        self._user_data = UserDataWriter(self._stream)

    @property
    def lost(self) -> list[str]:
        """What the track could not keep, so far."""
        rescaled = ["the changes of frame size"] * self._scaler.has_rescaled
        return [*self._lost, *rescaled, *self._user_data.lost]

    def write(self, frame: VideoFrame, user_data: bytes = b"") -> None:
        """`user_data` are SEI messages that belong to this frame."""
        frame = self._scaler.scale(frame)
        # Encoding rewrites a time on another clock, and obeys a decoder's picture type.
        if frame.time_base != self._tick or frame.pict_type:
            frame = self._retimed(frames.copy(frame))
        self._last_pts = frame.pts
        self._user_data.add(frame.pts, user_data)
        ready: VideoFrame | None = frame
        if self._ends_with_key:
            ready, self._held = self._held, frame
        if ready is not None:
            self._encode(ready)

    def flush(self) -> None:
        if self._held is not None:
            last, self._held = frames.copy(self._held), None
            last.pict_type = PictureType.I
            self._encode(last)
        self._encode(None)
        self._muxer.flush()

    def _encode(self, frame: VideoFrame | None) -> None:
        self._muxer.mux(map(self._user_data.joined, self._stream.encode(frame)))

    def _shape(
        self, first: VideoFrame, aspect: Fraction | None
    ) -> tuple[Fraction | None, tuple[int, int]]:
        """The pixel aspect to write, and the size, which is stretched where that has no place."""
        size = first.width, first.height
        has_place = self._is_quicktime or self._codec.canonical_name in _ASPECT_IN_STREAM
        if aspect in (None, 1) or has_place:
            return aspect, size
        if encoders.is_lossless(self._codec):
            self._lost.append(f"the pixel aspect of {aspect}")
            return None, size
        return None, square_size(first, aspect)

    def _add_stream(self, info: SourceInfo, options: dict[str, str]) -> VideoStream:
        try:
            stream = self._container.add_stream(self._codec.name, info.rate, options)
        except ValueError:
            raise cannot_hold(self._container.format.name, self._codec.name) from None
        assert isinstance(stream, VideoStream)
        stream.time_base = self._tick
        stream.metadata.update(carried_tags(info.video_metadata))
        stream.set_display_matrix(info.display_matrix)
        return stream

    def _configure(self, model: VideoFrame, aspect: Fraction | None, rate: Fraction) -> None:
        context = self._stream.codec_context
        context.width, context.height = model.width, model.height
        context.pix_fmt, context.time_base = model.format.name, self._tick
        allot_threads(context)
        for tag in frames.COLOUR_TAGS:
            setattr(context, tag, getattr(model, tag))
        if aspect:
            context.sample_aspect_ratio = aspect
        if encoders.needs_bit_rate(self._codec):
            context.bit_rate = round(_BITS_PER_PIXEL * model.width * model.height * rate)
            context.bit_rate_tolerance = min(context.bit_rate, 2**31 - 1)
        if self._codec.canonical_name == "hevc" and self._is_quicktime:
            context.codec_tag = "hvc1"  # Apple's players refuse the default, hev1

    def _open(self, settings: Footage) -> None:
        context, name = self._stream.codec_context, self._codec.name
        size = f"{context.width}x{context.height}"
        try:
            context.open()
        except av.FFmpegError as error:
            if encoders.is_hardware(self._codec):
                raise UsageError(
                    f"the hardware encoder {name} does not open on this machine at {size}. "
                    "Check its device and driver, or leave codec out to encode in software."
                ) from error
            raise UsageError(
                f"the encoder {name} does not start at {size} ({error.strerror}). "
                "Check codec, crf and encoder_preset."
            ) from error
        for setting, option in (
            ("crf", encoders.quality_option(name)),
            ("encoder_preset", "preset"),
        ):
            if getattr(settings, setting) is not None and option in context.options:
                _log.warning("The encoder %s has no %s, so that is ignored.", name, setting)

    def _retimed(self, frame: VideoFrame) -> VideoFrame:
        scale = Fraction(frame.time_base or self._tick) / self._tick
        pts = round((frame.pts or 0) * scale)
        frame.pts = pts if self._last_pts is None else max(pts, self._last_pts + 1)
        frame.duration, frame.time_base = round((frame.duration or 0) * scale), self._tick
        return frame


def cannot_hold(muxer: str, codec: str) -> UsageError:
    return UsageError(f"{muxer} cannot hold {codec}. Use .mkv, or another codec.")
