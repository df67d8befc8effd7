"""The camera's sound: G.711 and AAC are passed on as they are, and the rest becomes AAC."""

from typing import Any

from av import AudioCodecContext, Packet

from vidhaze.media.source import Sound
from vidhaze.media.writing.sound_track import ENCODER_OPTIONS
from vidhaze.serve.rtsp.payloads import Burst, Packetiser
from vidhaze.serve.rtsp.sdp import Track

_G711 = {"pcm_mulaw": ("PCMU", 0), "pcm_alaw": ("PCMA", 8)}
_DYNAMIC_TYPE = 97
_AAC_RATE = 48_000
_AAC_PARAMETERS = (
    "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3"
)


class SoundEncoder:
    def __init__(self, source: AudioCodecContext) -> None:
        codec, rate, channels = source.codec.canonical_name, source.sample_rate, source.channels
        # AAC with no extradata comes in ADTS frames, which RTP does not carry.
        self._copies = codec in _G711 or (codec == "aac" and bool(source.extradata))
        if not self._copies:
            codec, rate, channels = "aac", _AAC_RATE, min(channels, 2)
        self._packetiser = Packetiser(codec, rate)
        self._context = self._packetiser.stream.codec_context
        self._context.layout = f"{channels}c"
        self._context.options = dict(ENCODER_OPTIONS.get(codec, {}))
        self._context.open()
        if codec in _G711:
            encoding, static_type = _G711[codec]
            payload_type = static_type if (rate, channels) == (8000, 1) else _DYNAMIC_TYPE
            self.track = Track("audio", payload_type, encoding, rate, channels)
        else:
            config = (source if self._copies else self._context).extradata or b""
            parameters = f"{_AAC_PARAMETERS};config={config.hex()}"
            self.track = Track("audio", _DYNAMIC_TYPE, "MPEG4-GENERIC", rate, channels, parameters)

    def encode(self, sound: Sound) -> list[Burst]:
        packets: list[Packet[Any]] = [sound.packet]
        if not self._copies:
            packets = [packet for frame in sound.frames for packet in self._context.encode(frame)]
        payloads = [
            payload
            for packet in packets
            if packet.size and (ticks := self._ticks(packet)) is not None
            for payload in self._packetiser.cut(bytes(packet), ticks)
        ]
        # Encoder and muxer hold a little back, which after a pause may be hours old.
        if (now := self._ticks(sound.packet)) is not None:
            payloads = [p for p in payloads if now - p.ticks < self.track.clock_rate]
        return [Burst(self.track, payloads)]

    def close(self) -> None:
        self._packetiser.close()

    def _ticks(self, packet: "Packet[Any]") -> int | None:
        if packet.pts is None or not packet.time_base:
            return None
        return round(packet.pts * packet.time_base * self.track.clock_rate)
