"""Split H.264 (RFC 6184), AAC (RFC 3640) and G.711 (RFC 3551) frames into RTP payloads.

FFmpeg's RTP muxer is not used, because it delays AAC and gives STAP-A packets the wrong priority.
"""

import base64
import dataclasses
import struct
from collections.abc import Iterator
from typing import NamedTuple

from av import AudioStream

from vidhaze.media import sei
from vidhaze.media.tracks import audio_format
from vidhaze.outputs.rtsp.sdp import Track

H264 = Track("video", 96, "H264", 90_000, parameters="packetization-mode=1")
"""This describes the video track until the first frame supplies its SPS and PPS.

A viewer can still decode the stream, because every keyframe repeats those parameter sets.
"""
G711 = {"pcm_mulaw": ("PCMU", 0), "pcm_alaw": ("PCMA", 8)}

_MAX_PAYLOAD = 1388
"""An RTP payload holds at most this many bytes.

With its headers, the packet then fits the Ethernet MTU, even inside most tunnels.
"""
_SPS, _PPS, _FU_A = 7, 8, 28
_DYNAMIC_TYPE, _AAC = 97, "MPEG4-GENERIC"
_AAC_PARAMETERS = (
    "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3"
)


class Payloads(NamedTuple):
    """`Payloads` holds the payloads of consecutive RTP packets that share one timestamp."""

    ticks: int
    """This is the media timestamp in RTP clock ticks, before each viewer's offset is added."""
    parts: list[bytes]
    has_marker: bool = True
    """If true, the RTP packet that carries the last payload in `parts` has its marker bit set."""


class MediaFrame(NamedTuple):
    """A `MediaFrame` is one encoded video or audio frame, before it is split into RTP payloads."""

    track: Track
    time: float
    """This is the frame's presentation time in seconds, before conversion to an RTP timestamp."""
    data: bytes
    is_key: bool = False

    @property
    def size(self) -> int:
        return len(self.data)


def video_track(headers: bytes) -> Track:
    """Return the SDP track for H.264 video whose SPS and PPS are in the Annex B `headers`.

    Some recorders require these parameter sets in the SDP, before any frame arrives.
    """
    units = [unit for unit in _nal_units(headers) if unit[0] & 0x1F in (_SPS, _PPS)]
    sets = b",".join(map(base64.b64encode, units)).decode()
    more = f";profile-level-id={units[0][1:4].hex()};sprop-parameter-sets={sets}"
    return dataclasses.replace(H264, parameters=H264.parameters + more)


def audio_track(stream: AudioStream) -> Track:
    """Return the SDP track for a G.711 or AAC audio stream."""
    codec, rate, channels, config = audio_format(stream)
    if codec in G711:
        encoding, static_type = G711[codec]
        payload_type = static_type if (rate, channels) == (8000, 1) else _DYNAMIC_TYPE
        return Track("audio", payload_type, encoding, rate, channels)
    parameters = f"{_AAC_PARAMETERS};config={config.hex()}"
    return Track("audio", _DYNAMIC_TYPE, _AAC, rate, channels, parameters)


def packetize(frame: MediaFrame) -> list[Payloads]:
    """Split an encoded frame into RTP payloads that each fit in one network packet."""
    track, data, ticks = frame.track, frame.data, round(frame.time * frame.track.clock_rate)
    if track.kind == "video":
        parts = [part for nal_unit in _nal_units(data) for part in _fragments(nal_unit)]
    elif track.encoding == _AAC:
        header = struct.pack("!HH", 16, len(data) << 3)  # Each fragment states the full size.
        parts = [header + part for part in _chunks(data, _MAX_PAYLOAD - len(header))]
    else:
        samples = _MAX_PAYLOAD // (channels := track.channels or 1)
        chunks = enumerate(_chunks(data, samples * channels))
        return [Payloads(ticks + n * samples, [part], has_marker=False) for n, part in chunks]
    return [Payloads(ticks, parts)] if parts else []


def _nal_units(data: bytes) -> Iterator[bytes]:
    spans = sei.NalFraming(is_hevc=False, length_bytes=0).units(data)
    return filter(None, (data[start:end].rstrip(b"\0") for start, end in spans))


def _fragments(unit: bytes) -> list[bytes]:
    """Return the RTP payloads for a NAL unit: the unit itself if it fits, or FU-A fragments."""
    if len(unit) <= _MAX_PAYLOAD:
        return [unit]
    indicator, kind = unit[0] & 0xE0 | _FU_A, unit[0] & 0x1F
    first, *middle, last = _chunks(unit[1:], _MAX_PAYLOAD - 2)
    start, inside, end = (bytes([indicator, bit | kind]) for bit in (0x80, 0, 0x40))
    return [start + first, *[inside + part for part in middle], end + last]


def _chunks(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
