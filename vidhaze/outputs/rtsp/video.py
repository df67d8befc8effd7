"""The picture as H.264, encoded for low delay and little work."""

import base64
import dataclasses
import re
from fractions import Fraction
from typing import NamedTuple

import av
from av import VideoFrame
from av.codec.context import Flags
from av.video.frame import PictureType

from vidhaze.errors import UsageError
from vidhaze.media import frames
from vidhaze.media.pixels.scaler import for_scaler
from vidhaze.media.threads import allot_threads
from vidhaze.outputs.encoding.encoders import encoder_options
from vidhaze.outputs.rtsp.payloads import Burst, Packetiser
from vidhaze.outputs.rtsp.sdp import Track
from vidhaze.settings.footage import Footage

H264 = Track("video", 96, "H264", 90_000, parameters="packetization-mode=1")
"""All that can be said before the first frame. Every key frame carries the rest."""

_KEY_FRAME_SECONDS = 2
_MOST_BITS_PER_PIXEL = 0.2
"""12 Mbit/s at 1080p30. Dehazing brings up noise, which would otherwise take any bit rate."""


class Shape(NamedTuple):
    """What an encoder is set up for. A frame of another shape needs another encoder."""

    width: int
    height: int
    pixel_format: str
    tags: tuple[int, ...]

    @classmethod
    def of(cls, frame: VideoFrame) -> "Shape":
        tags = tuple(getattr(frame, tag) for tag in frames.COLOUR_TAGS)
        return cls(frame.width, frame.height, frame.format.name, tags)


class VideoEncoder:
    def __init__(
        self, first: VideoFrame, pixel_aspect: Fraction, rate: Fraction, settings: Footage
    ) -> None:
        self._packetiser = Packetiser("libx264", H264.clock_rate)
        self._key_due = float("-inf")
        self._ticks: int | None = None
        model = _fitted(first)
        context = self._context = self._packetiser.stream.codec_context
        context.width, context.height, context.pix_fmt = model.width, model.height, "yuv420p"
        context.sample_aspect_ratio = pixel_aspect
        context.time_base = Fraction(1, H264.clock_rate)
        context.framerate = rate = min(max(rate, Fraction(1)), Fraction(120))
        allot_threads(context)
        context.thread_type = "SLICE"  # frame threads would each add a frame of delay
        context.flags |= Flags.global_header
        for tag in frames.COLOUR_TAGS:
            setattr(context, tag, getattr(model, tag))
        context.options = _options(settings, float(model.width * model.height * rate))
        try:
            context.open()
        except av.FFmpegError as error:
            self.close()
            raise UsageError(
                f"the RTSP server's encoder, libx264, does not start at {model.width}x"
                f"{model.height}. Check crf and encoder_preset."
            ) from error
        self._headers = bytes(context.extradata)
        self.track = _described(self._headers)

    def encode(self, frame: VideoFrame, *, key: bool) -> list[Burst]:
        frame = _fitted(frame)
        # By the clock, since the rate that a camera states is often wrong.
        if key := key or frame.time >= self._key_due:
            self._key_due = frame.time + _KEY_FRAME_SECONDS
        frame.pict_type = PictureType.I if key else PictureType.NONE
        ticks = round(frame.time * H264.clock_rate)
        self._ticks = ticks if self._ticks is None else max(ticks, self._ticks + 1)
        frame.pts, frame.time_base = self._ticks, self._context.time_base
        bursts = []
        for packet in self._context.encode(frame):
            data = (self._headers if packet.is_keyframe else b"") + bytes(packet)
            payloads = self._packetiser.packetise(data, packet.pts)
            bursts.append(Burst(H264, payloads, packet.is_keyframe))
        return bursts

    def close(self) -> None:
        self._packetiser.close()


def _options(settings: Footage, pixels_per_second: float) -> dict[str, str]:
    chosen = encoder_options("libx264", settings)
    options = {
        "preset": chosen["preset"] if settings.encoder_preset else "ultrafast",
        "tune": "zerolatency",
        "forced-idr": "1",
        "x264-params": "keyint=infinite:scenecut=0",
    }
    if settings.crf is not None:
        return options | {"crf": chosen["crf"]}
    most = max(round(_MOST_BITS_PER_PIXEL * pixels_per_second), 1_000_000)
    return options | {"crf": "23", "maxrate": str(most), "bufsize": str(most // 2)}


def _fitted(frame: VideoFrame) -> VideoFrame:
    """A copy in the one format that every viewer plays: 8 bits, 4:2:0, even sides."""
    fitted = for_scaler(frame)
    size = frame.width + frame.width % 2, frame.height + frame.height % 2
    if frame.format.name not in ("yuv420p", "yuvj420p") or size != (frame.width, frame.height):
        fitted = frames.convert(fitted, "yuv420p", size)
    return fitted


def _described(headers: bytes) -> Track:
    """With the parameter sets (RFC 6184, 8.1), which some recorders insist on having up front."""
    units = {unit[0] & 0x1F: unit for unit in re.split(b"\0?\0\0\1", headers) if unit}
    sequence, picture = units[7], units[8]
    sets = b",".join(map(base64.b64encode, (sequence, picture))).decode()
    more = f";profile-level-id={sequence[1:4].hex()};sprop-parameter-sets={sets}"
    return dataclasses.replace(H264, parameters=H264.parameters + more)
