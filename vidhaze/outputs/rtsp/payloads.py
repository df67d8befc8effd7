"""The RTP payload formats: H.264 (RFC 6184), AAC (RFC 3640) and G.711 (RFC 3551).

FFmpeg's RTP muxer is not used, because it holds AAC back and gives STAP-A the wrong priority.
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
"""All that can be said before the first frame. Every key frame carries the rest."""
G711 = {"pcm_mulaw": ("PCMU", 0), "pcm_alaw": ("PCMA", 8)}

_LARGEST = 1388
"""With its headers a packet then fits Ethernet, also inside most tunnels."""
_SPS, _PPS, _FU_A = 7, 8, 28
_DYNAMIC_TYPE, _AAC = 97, "MPEG4-GENERIC"
_AAC_PARAMETERS = (
    "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3"
)


class Payloads(NamedTuple):
    """The payloads of RTP packets that share a timestamp."""

    ticks: int
    """The source's time, on the track's clock."""
    parts: list[bytes]
    has_marker: bool = True
    """Whether the last of them has the marker bit."""


class Unit(NamedTuple):
    """One frame of video or audio, before it is cut into payloads."""

    track: Track
    time: float
    data: bytes
    is_key: bool = False

    @property
    def size(self) -> int:
        return len(self.data)


def video_track(headers: bytes) -> Track:
    """Describe H.264 with its parameter sets, which some recorders insist on having up front."""
    units = [unit for unit in _nal_units(headers) if unit[0] & 0x1F in (_SPS, _PPS)]
    sets = b",".join(map(base64.b64encode, units)).decode()
    more = f";profile-level-id={units[0][1:4].hex()};sprop-parameter-sets={sets}"
    return dataclasses.replace(H264, parameters=H264.parameters + more)


def audio_track(stream: AudioStream) -> Track:
    codec, rate, channels, config = audio_format(stream)
    if codec in G711:
        encoding, static_type = G711[codec]
        payload_type = static_type if (rate, channels) == (8000, 1) else _DYNAMIC_TYPE
        return Track("audio", payload_type, encoding, rate, channels)
    parameters = f"{_AAC_PARAMETERS};config={config.hex()}"
    return Track("audio", _DYNAMIC_TYPE, _AAC, rate, channels, parameters)


def packetise(unit: Unit) -> list[Payloads]:
    """Cut a frame into payloads that each fit a network packet."""
    track, data, ticks = unit.track, unit.data, round(unit.time * unit.track.clock_rate)
    if track.kind == "video":
        parts = [part for nal_unit in _nal_units(data) for part in _fragments(nal_unit)]
    elif track.encoding == _AAC:
        header = struct.pack("!HH", 16, len(data) << 3)  # Each fragment states the whole size.
        parts = [header + part for part in _cut(data, _LARGEST - len(header))]
    else:
        samples = _LARGEST // (channels := track.channels or 1)
        cuts = enumerate(_cut(data, samples * channels))
        return [Payloads(ticks + n * samples, [part], has_marker=False) for n, part in cuts]
    return [Payloads(ticks, parts)] if parts else []


def _nal_units(data: bytes) -> Iterator[bytes]:
    spans = sei.Syntax(is_hevc=False, length_bytes=0).units(data)
    return filter(None, (data[start:end].rstrip(b"\0") for start, end in spans))


def _fragments(unit: bytes) -> list[bytes]:
    if len(unit) <= _LARGEST:
        return [unit]
    indicator, kind = unit[0] & 0xE0 | _FU_A, unit[0] & 0x1F
    first, *middle, last = _cut(unit[1:], _LARGEST - 2)
    start, inside, end = (bytes([indicator, bit | kind]) for bit in (0x80, 0, 0x40))
    return [start + first, *[inside + part for part in middle], end + last]


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
