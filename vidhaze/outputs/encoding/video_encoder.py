"""The video encoder of every output."""

import logging
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import av
from av import Packet, VideoFormat, VideoFrame, VideoStream
from av.container import OutputContainer
from av.video.frame import PictureType

from vidhaze.errors import UsageError
from vidhaze.media import frames
from vidhaze.media.pixels.orientation import lost_in_turning, upright, upright_info
from vidhaze.media.pixels.scaler import Scaler, square_size
from vidhaze.media.source import SourceInfo
from vidhaze.media.tags import carried_tags
from vidhaze.media.threads import allot_threads
from vidhaze.outputs.encoding import bitrate, encoders, pixel_formats
from vidhaze.outputs.encoding.compatibility import warn_if_unusual
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.user_data import UserDataWriter
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)

BITS_PER_PIXEL = 0.2
"""For encoders with no setting for quality, and as a cap: 12 Mbit/s at 1080p30."""
_KEY_FRAME_SECONDS, _STREAM_KEY_FRAME_SECONDS = 10, 2
_FINEST_MPEG4_TICK = Fraction(1, 60000)
_FINE_MPEG2_RATE = Fraction(60)
_UNEVEN_AVI_TICK = Fraction(1, 600)
"""AVI stores an empty frame for each tick between two frames, so it cannot be much finer."""
_ASPECT_IN_STREAM = ("h264", "hevc", "mpeg2video", "mpeg4", "mjpeg")
_X265_REORDER_DELAY = 2
"""x265 leaves the decoding timestamps uninitialized in a video of no more frames than this."""


class VideoEncoder:
    """Turns frames into packets of one track, which it adds to a container.

    The track takes its size, format and colour tags from the first frame.
    """

    def __init__(
        self,
        container: OutputContainer,
        kind: Container,
        settings: Footage,
        info: SourceInfo,
        first: VideoFrame,
        options: Mapping[str, str] | None = None,
    ) -> None:
        """`options` are the encoder's own. They beat the defaults and all settings but bitrate."""
        depth = frames.bit_depth(first.format)
        self._codec = encoder_for(kind, settings, depth)
        self._kind, self._tick = kind, _tick_for(kind, self._codec, info)
        self._zero = 0 if kind.has_clock else first.time
        # Only in MP4 and MOV do all players obey a rotation. Elsewhere the pixels are turned.
        self._turn = None if kind.is_quicktime else info.display_matrix
        info, first = upright_info(info) if self._turn else info, upright(first, self._turn)
        self._lost = lost_in_turning(self._turn)

        aspect, size = self._shape(first, info.pixel_aspect)
        is_lossless = depth <= 8 and encoders.is_lossless_crf(self._codec, settings.crf)
        keeps_chroma = is_lossless or settings.pixel_format == "keep"
        self._scaler = self._scaler_for(first, size, settings.forced_format, keeps_chroma)
        model = self._scaler.scale(first)
        if frames.bit_depth(model.format) < depth and not settings.forced_format:
            self._lost.append(f"the depth of {depth} bits")
        chosen = {**self._options(settings, info, model), **(options or {})}
        self.stream = self._add_stream(container, info, chosen)
        self._configure(model, aspect, info.rate)
        self._bitrate_check = None
        if settings.bitrate:
            context = self.stream.codec_context
            bitrate.apply_limit(context, settings.bitrate, is_stream=kind.is_stream)
            self._bitrate_check = bitrate.BitrateCheck(settings.bitrate, context)
        self._open(settings)
        if not (settings.pixel_format or is_lossless):
            warn_if_unusual(self._codec, model)

        # MP4's length is taken from its last fragment. If the last frame to be shown is stored in
        # the one before, players never show it. A key frame is stored after all earlier frames.
        reorders = self.stream.codec_context.has_b_frames or self._codec.canonical_name == "hevc"
        self._ends_with_key = kind.is_quicktime and reorders
        self._held: VideoFrame | None = None
        self._last_pts: int | None = None
        self._frame_count = 0
        self.lag = 0.0
        """Seconds by which the fixed frame rate of AVI has held the video back."""
        self._durations: dict[int | None, int] = {}
        self._key_seconds = _STREAM_KEY_FRAME_SECONDS if kind.is_stream else _KEY_FRAME_SECONDS
        self._key_due = first.time + self._key_seconds
        self._user_data = UserDataWriter(self.stream)

    @property
    def lost(self) -> list[str]:
        """What the track could not keep, so far."""
        rescaled = ["the changes of frame size"] * self._scaler.has_rescaled
        return [*self._lost, *rescaled, *self._user_data.lost]

    def encode(
        self, frame: VideoFrame, user_data: bytes = b"", *, force_key: bool = False
    ) -> list["Packet[Any]"]:
        """Return the packets that are ready. `user_data` are this frame's SEI messages."""
        frame = self._scaler.scale(upright(frame, self._turn))
        if is_key := force_key or frame.time >= self._key_due:
            self._key_due = frame.time + self._key_seconds
        # Encoding rewrites a time on another clock, and obeys a decoder's picture type.
        if is_key or self._zero or frame.time_base != self._tick or frame.pict_type:
            frame = self._on_own_clock(frames.copy(frame))
            frame.pict_type = PictureType.I if is_key else PictureType.NONE
        self._last_pts, self._durations[frame.pts] = frame.pts, frame.duration
        self._frame_count += 1
        self._user_data.add(frame.pts, user_data)
        ready: VideoFrame | None = frame
        if self._ends_with_key:
            ready, self._held = self._held, frame
        return [] if ready is None else self._packets_of(ready)

    def flush(self) -> list["Packet[Any]"]:
        packets = []
        if self._held is not None:
            last, self._held = frames.copy(self._held), None
            last.pict_type = PictureType.I
            packets = self._packets_of(last)
        packets += self._packets_of(None)
        if self._codec.name == "libx265" and self._frame_count <= _X265_REORDER_DELAY:
            for packet in packets:
                packet.dts = packet.pts
        if self._bitrate_check:
            self._bitrate_check.finish()
        return packets

    def _packets_of(self, frame: VideoFrame | None) -> list["Packet[Any]"]:
        packets = self.stream.encode(frame)
        for packet in packets:
            # Or the muxer would give the last frame its length by the stated rate.
            packet.duration = self._durations.pop(packet.pts, 0) or packet.duration or 0
            if self._bitrate_check:
                self._bitrate_check.add(packet)
        return list(map(self._user_data.joined, packets))

    def _scaler_for(
        self, first: VideoFrame, size: tuple[int, int], forced: str | None, keeps_chroma: bool
    ) -> Scaler:
        codec = self._codec
        if forced:
            name = forced = pixel_formats.forced_for(codec, forced)
        else:
            name = pixel_formats.best_for(
                codec, first, size, is_stream=self._kind.is_stream, keeps_chroma=keeps_chroma
            )
        if (rounded := pixel_formats.size_for(codec, name, size)) != size:
            self._lost.append("the odd size (it is scaled to {}x{})".format(*rounded))
        keeps_range = pixel_formats.may_have_full_range(codec, forced)
        return Scaler(first, name, rounded, keeps_range=keeps_range)

    def _options(self, settings: Footage, info: SourceInfo, model: VideoFrame) -> dict[str, str]:
        name = self._codec.name
        options = encoders.encoder_options(name, settings)
        if self._kind.is_stream:
            options |= encoders.low_latency_options(name, settings)
        if not self._kind.has_clock:  # Frames can then be shown only in their stored order.
            options["bf"] = "0"
        if name == "libx264" and "444" in model.format.name:
            options["chromaoffset"] = "-6"  # x264 would make full chroma that much coarser
        if not encoders.add_hdr_levels(options, name, info.hdr_levels):
            self._lost.append("the HDR mastering levels")
        return options

    def _shape(
        self, first: VideoFrame, aspect: Fraction | None
    ) -> tuple[Fraction | None, tuple[int, int]]:
        """The pixel aspect to write, and the size, which is stretched where that has no place."""
        size = first.width, first.height
        has_place = self._kind.is_quicktime or self._codec.canonical_name in _ASPECT_IN_STREAM
        if aspect in (None, 1) or has_place:
            return aspect, size
        if encoders.is_lossless(self._codec):
            self._lost.append(f"the pixel aspect of {aspect}")
            return None, size
        return None, square_size(first, aspect)

    def _add_stream(
        self, container: OutputContainer, info: SourceInfo, options: dict[str, str]
    ) -> VideoStream:
        try:
            stream = container.add_stream(self._codec.name, info.rate, options)
        except ValueError:
            raise cannot_hold(self._kind.muxer, self._codec.name) from None
        assert isinstance(stream, VideoStream)
        stream.time_base = self._tick
        stream.metadata.update(carried_tags(info.video_metadata))
        stream.set_display_matrix(info.display_matrix)
        return stream

    def _configure(self, model: VideoFrame, aspect: Fraction | None, rate: Fraction) -> None:
        context = self.stream.codec_context
        context.width, context.height = model.width, model.height
        context.pix_fmt, context.time_base = model.format.name, self._tick
        allot_threads(context)
        for tag in frames.COLOUR_TAGS:
            setattr(context, tag, getattr(model, tag))
        if aspect:
            context.sample_aspect_ratio = aspect
        if encoders.needs_bit_rate(self._codec):
            context.bit_rate = round(BITS_PER_PIXEL * model.width * model.height * rate)
            context.bit_rate_tolerance = min(context.bit_rate, 2**31 - 1)
        if self._codec.canonical_name == "hevc" and self._kind.is_quicktime:
            context.codec_tag = "hvc1"  # Apple's players refuse the default, hev1

    def _open(self, settings: Footage) -> None:
        context, name = self.stream.codec_context, self._codec.name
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
                "Check codec, crf, bitrate, encoder_preset and pixel_format."
            ) from error
        for setting, option in (
            ("crf", encoders.quality_option(name)),
            ("encoder_preset", "preset"),
        ):
            if getattr(settings, setting) is not None and option in context.options:
                _log.warning("The encoder %s has no %s, so that is ignored.", name, setting)

    def _on_own_clock(self, frame: VideoFrame) -> VideoFrame:
        """The track's clock may be coarser, so that two frames would fall on one tick."""
        scale = Fraction(frame.time_base or self._tick) / self._tick
        pts = round((frame.time - self._zero) / self._tick)
        frame.pts = pts if self._last_pts is None else max(pts, self._last_pts + 1)
        if not self._kind.has_clock:
            self.lag = max(self.lag, float((frame.pts - pts) * self._tick))
        frame.duration, frame.time_base = round((frame.duration or 0) * scale), self._tick
        return frame


def encoder_for(kind: Container, settings: Footage, depth: int = 8) -> av.Codec:
    """Return the encoder for a source with this many bits, unless a forced format sets them."""
    if forced := settings.forced_format and pixel_formats.canonical_name(settings.forced_format):
        depth = max((component.bits for component in VideoFormat(forced).components), default=8)
    deep_codec = kind.deep_video_codec if depth > 8 else None
    return encoders.find_encoder(settings.codec or deep_codec or kind.video_codec)


def _tick_for(kind: Container, codec: av.Codec, info: SourceInfo) -> Fraction:
    tick = Fraction(info.time_base)
    if not kind.has_clock:
        tick = 1 / info.rate if info.has_even_rate else max(tick, _UNEVEN_AVI_TICK)
    rates = [Fraction(rate.numerator, rate.denominator) for rate in codec.frame_rates or ()]
    if rates and 1 / tick not in rates:
        # MPEG-1 and MPEG-2 take the clock for the frame rate, and allow only certain rates.
        is_allowed = info.has_even_rate and info.rate in rates
        return 1 / (info.rate if is_allowed else _fine_rate(rates, info.rate))
    return _FINEST_MPEG4_TICK if codec.name == "mpeg4" and tick.denominator > 65535 else tick


def _fine_rate(rates: list[Fraction], rate: Fraction) -> Fraction:
    """Return the allowed rate to whose ticks a source's timestamps are rounded."""
    lowest = max(rate, _FINE_MPEG2_RATE)
    return min((each for each in rates if each >= lowest), default=max(rates))


def cannot_hold(muxer: str, codec: str) -> UsageError:
    return UsageError(f"{muxer} cannot hold {codec}. Use .mkv, or another codec.")
