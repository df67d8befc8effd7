"""Encode video for the outputs, keeping the source's timing, colour tags and geometry."""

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
from vidhaze.media.pixels.orientation import apply_rotation, info_after_rotation, rotation_losses
from vidhaze.media.pixels.scaler import Scaler, square_size
from vidhaze.media.source import SourceInfo
from vidhaze.media.tags import carried_tags
from vidhaze.media.threads import configure_threads, open_at_current_priority
from vidhaze.outputs.encoding import bitrate, encoders, pixel_formats
from vidhaze.outputs.encoding.compatibility import warn_if_unusual
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.user_data import UserDataWriter
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)

BITS_PER_PIXEL = 0.2
"""The default bitrate is this many bits per pixel of each frame, or 12 Mbit/s at 1080p30.

It is the target for encoders that have no quality setting, and the cap for live x264 streams.
"""
_KEY_FRAME_SECONDS, _STREAM_KEY_FRAME_SECONDS = 10, 2
_FINEST_MPEG4_TIME_BASE = Fraction(1, 60000)
_FINE_MPEG2_RATE = Fraction(60)
_VFR_AVI_TIME_BASE = Fraction(1, 600)
"""This is the finest time base, in seconds, for variable frame rate video in AVI.

AVI stores an empty frame for every tick between two frames, so it cannot be much finer.
"""
_ASPECT_IN_STREAM = ("h264", "hevc", "mpeg2video", "mpeg4", "mjpeg")
"""These codecs store the pixel aspect ratio in the bitstream, so it survives in any container."""
_X265_REORDER_DELAY = 2
"""x265 leaves the decoding timestamps uninitialized in a video of up to this many frames."""


class VideoEncoder:
    """A `VideoEncoder` adds a video track to a container, and encodes frames into packets for it.

    The track's size, pixel format and colour tags are chosen from the first frame, and later frames
    are converted to match. The caller muxes the packets.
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
        """Add the track to `container`, and open an encoder for frames like `first`.

        `options` are FFmpeg encoder options. They override the defaults and the settings `crf` and
        `encoder_preset`, but not `bitrate`.
        """
        depth = frames.bit_depth(first.format)
        self._codec = encoder_for(kind, settings, depth)
        self._kind, self._time_base = kind, _time_base_for(kind, self._codec, info)
        self._start_time = 0 if kind.has_timestamps else first.time
        # Outside MP4 and MOV, some players ignore rotation metadata, so rotate the pixels there.
        self._rotation = None if kind.is_quicktime else info.display_matrix
        if self._rotation:
            info = info_after_rotation(info)
        first = apply_rotation(first, self._rotation)
        self._lost = rotation_losses(self._rotation)

        aspect, size = self._aspect_and_size(first, info.pixel_aspect)
        is_lossless = depth <= 8 and encoders.is_lossless_crf(self._codec, settings.crf)
        keeps_chroma = is_lossless or settings.pixel_format == "keep"
        self._scaler = self._scaler_for(first, size, settings.forced_format, keeps_chroma)
        template = self._scaler.scale(first)
        if frames.bit_depth(template.format) < depth and not settings.forced_format:
            self._lost.append(f"the depth of {depth} bits")
        chosen = {**self._options(settings, info, template), **(options or {})}
        self.stream = self._add_stream(container, info, chosen)
        self._configure(template, aspect, info.rate)
        self._bitrate_check = None
        if settings.bitrate:
            context = self.stream.codec_context
            bitrate.apply_limit(context, settings.bitrate, is_stream=kind.is_stream)
            self._bitrate_check = bitrate.BitrateCheck(settings.bitrate, context)
        self._open(settings)
        if not (settings.pixel_format or is_lossless):
            warn_if_unusual(self._codec, template)

        # An MP4's duration comes from its last fragment. If reordering stores the final frame in
        # an earlier fragment, players never show it. Making it a keyframe stores it last.
        reorders = self.stream.codec_context.has_b_frames or self._codec.canonical_name == "hevc"
        self._ends_with_key = kind.is_quicktime and reorders
        self._held: VideoFrame | None = None
        self._last_pts: int | None = None
        self._frame_count = 0
        self.lag = 0.0
        """This is the most, in seconds, that a frame's timestamp has been moved later in AVI.

        A frame moves when the previous one has taken its tick. The audio must be shifted by the
        same amount. For other containers the value stays 0.
        """
        self._durations: dict[int | None, int] = {}
        self._key_seconds = _STREAM_KEY_FRAME_SECONDS if kind.is_stream else _KEY_FRAME_SECONDS
        self._next_key_time = first.time + self._key_seconds
        self._user_data = UserDataWriter(self.stream)

    @property
    def lost(self) -> list[str]:
        """Return phrases, for a warning, that name the input's properties dropped so far."""
        rescaled = ["the changes of frame size"] if self._scaler.has_rescaled else []
        return [*self._lost, *rescaled, *self._user_data.lost]

    def encode(
        self, frame: VideoFrame, user_data: bytes = b"", *, force_key: bool = False
    ) -> list["Packet[Any]"]:
        """Encode a frame, and return the packets that are ready, which may be none.

        `user_data` holds the frame's SEI messages. `force_key` makes the frame a keyframe.
        """
        frame = self._scaler.scale(apply_rotation(frame, self._rotation))
        if is_key := force_key or frame.time >= self._next_key_time:
            self._next_key_time = frame.time + self._key_seconds
        # Other outputs share the frame, so change only a copy. Encoding would rewrite a timestamp
        # in another time base, and would obey the picture type that the decoder set.
        if is_key or self._start_time or frame.time_base != self._time_base or frame.pict_type:
            frame = self._rescale_timestamps(frames.copy(frame))
            frame.pict_type = PictureType.I if is_key else PictureType.NONE
        self._last_pts, self._durations[frame.pts] = frame.pts, frame.duration
        self._frame_count += 1
        self._user_data.add(frame.pts, user_data)
        ready: VideoFrame | None = frame
        if self._ends_with_key:
            ready, self._held = self._held, frame
        return [] if ready is None else self._encode_frame(ready)

    def flush(self) -> list["Packet[Any]"]:
        packets = []
        if self._held is not None:
            last, self._held = frames.copy(self._held), None
            last.pict_type = PictureType.I
            packets = self._encode_frame(last)
        packets += self._encode_frame(None)
        if self._codec.name == "libx265" and self._frame_count <= _X265_REORDER_DELAY:
            for packet in packets:
                packet.dts = packet.pts
        if self._bitrate_check:
            self._bitrate_check.finish()
        return packets

    def _encode_frame(self, frame: VideoFrame | None) -> list["Packet[Any]"]:
        packets = self.stream.encode(frame)
        for packet in packets:
            # Otherwise the muxer would derive the last frame's duration from the stated rate.
            packet.duration = self._durations.pop(packet.pts, 0) or packet.duration or 0
            if self._bitrate_check:
                self._bitrate_check.add(packet)
        return list(map(self._user_data.insert_into, packets))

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

    def _options(self, settings: Footage, info: SourceInfo, template: VideoFrame) -> dict[str, str]:
        name = self._codec.name
        options = encoders.encoder_options(name, settings)
        if self._kind.is_stream:
            options |= encoders.low_latency_options(name, settings)
        if not self._kind.has_timestamps:
            # Without timestamps, frames can be shown only in the order in which they are stored.
            options["bf"] = "0"
        if name == "libx264" and "444" in template.format.name:
            # This cancels the 6 that x264 adds to the chroma quantizer in 4:4:4.
            options["chromaoffset"] = "-6"
        if not encoders.add_hdr_levels(options, name, info.hdr_levels):
            self._lost.append("the HDR mastering levels")
        return options

    def _aspect_and_size(
        self, first: VideoFrame, aspect: Fraction | None
    ) -> tuple[Fraction | None, tuple[int, int]]:
        """Return the pixel aspect ratio to write (or None), and the (width, height) to encode at.

        If neither the container nor the codec can store the ratio, the frames are stretched to
        square pixels. A lossless encoder keeps the size instead, and the ratio is reported as lost.
        """
        size = first.width, first.height
        can_store_aspect = (
            self._kind.is_quicktime or self._codec.canonical_name in _ASPECT_IN_STREAM
        )
        if aspect in (None, 1) or can_store_aspect:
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
            raise unsupported_codec_error(self._kind.muxer, self._codec.name) from None
        assert isinstance(stream, VideoStream)
        stream.time_base = self._time_base
        stream.metadata.update(carried_tags(info.video_metadata))
        stream.set_display_matrix(info.display_matrix)
        return stream

    def _configure(self, template: VideoFrame, aspect: Fraction | None, rate: Fraction) -> None:
        context = self.stream.codec_context
        context.width, context.height = template.width, template.height
        context.pix_fmt, context.time_base = template.format.name, self._time_base
        configure_threads(context)
        for tag in frames.COLOUR_TAGS:
            setattr(context, tag, getattr(template, tag))
        if aspect:
            context.sample_aspect_ratio = aspect
        if encoders.needs_bitrate(self._codec):
            context.bit_rate = round(BITS_PER_PIXEL * template.width * template.height * rate)
            context.bit_rate_tolerance = min(context.bit_rate, 2**31 - 1)
        if self._codec.canonical_name == "hevc" and self._kind.is_quicktime:
            context.codec_tag = "hvc1"  # Apple's players reject the default, hev1.

    def _open(self, settings: Footage) -> None:
        context, name = self.stream.codec_context, self._codec.name
        size = f"{context.width}x{context.height}"
        try:
            open_at_current_priority(context)
        except av.FFmpegError as error:
            if encoders.is_hardware(self._codec):
                raise UsageError(
                    f"the hardware encoder {name} does not open on this machine at {size}. "
                    "Check its device and driver, or leave out codec to encode in software."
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
                _log.warning(
                    "The encoder %s has no %s option, so that setting is ignored.", name, setting
                )

    def _rescale_timestamps(self, frame: VideoFrame) -> VideoFrame:
        """Convert a frame's PTS and duration to the track's time base in place.

        If a coarse time base would put two frames on one tick, the second moves to the next tick.
        """
        scale = Fraction(frame.time_base or self._time_base) / self._time_base
        pts = round((frame.time - self._start_time) / self._time_base)
        frame.pts = pts if self._last_pts is None else max(pts, self._last_pts + 1)
        if not self._kind.has_timestamps:
            self.lag = max(self.lag, float((frame.pts - pts) * self._time_base))
        frame.duration, frame.time_base = round((frame.duration or 0) * scale), self._time_base
        return frame


def encoder_for(kind: Container, settings: Footage, depth: int = 8) -> av.Codec:
    """Return the encoder that the user chose, or else the container's default for the bit depth.

    `depth` is the source's bit depth. The depth of a forced pixel format takes its place.
    """
    if forced := settings.forced_format and pixel_formats.canonical_name(settings.forced_format):
        depth = max((component.bits for component in VideoFormat(forced).components), default=8)
    deep_codec = kind.deep_video_codec if depth > 8 else None
    return encoders.find_encoder(settings.codec or deep_codec or kind.video_codec)


def _time_base_for(kind: Container, codec: av.Codec, info: SourceInfo) -> Fraction:
    time_base = Fraction(info.time_base)
    if not kind.has_timestamps:
        time_base = 1 / info.rate if info.has_constant_rate else max(time_base, _VFR_AVI_TIME_BASE)
    rates = [Fraction(rate.numerator, rate.denominator) for rate in codec.frame_rates or ()]
    if rates and 1 / time_base not in rates:
        # MPEG-1 and MPEG-2 derive the frame rate from the time base, and allow only certain rates.
        is_allowed = info.has_constant_rate and info.rate in rates
        return 1 / (info.rate if is_allowed else _fine_rate(rates, info.rate))
    if codec.name == "mpeg4" and time_base.denominator > 65535:
        return _FINEST_MPEG4_TIME_BASE
    return time_base


def _fine_rate(rates: list[Fraction], rate: Fraction) -> Fraction:
    """Choose the frame rate for a codec, such as MPEG-2, that allows only certain `rates`.

    The result is the lowest allowed rate that reaches both the input's `rate` and 60 fps, or the
    highest allowed rate if none does. The input's timestamps are then rounded to its ticks.
    """
    lowest = max(rate, _FINE_MPEG2_RATE)
    return min((each for each in rates if each >= lowest), default=max(rates))


def unsupported_codec_error(muxer: str, codec: str) -> UsageError:
    container = "another container" if muxer == "matroska" else ".mkv"
    return UsageError(f"{muxer} cannot hold {codec}. Use {container}, or another codec.")
