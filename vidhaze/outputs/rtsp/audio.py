"""The camera's audio: G.711 and AAC are passed on as they are, and the rest becomes AAC."""

from typing import Any

from av import AudioCodecContext, Packet

from vidhaze.media.source import Audio
from vidhaze.outputs.encoding.audio_transcoder import Transcoder, transcoder_to
from vidhaze.outputs.rtsp.payloads import Burst, Packetiser
from vidhaze.outputs.rtsp.sdp import Track

_G711 = {"pcm_mulaw": ("PCMU", 0), "pcm_alaw": ("PCMA", 8)}
_DYNAMIC_TYPE = 97
_AAC_RATE = 48_000
_AAC_PARAMETERS = (
    "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3"
)


class AudioEncoder:
    def __init__(self, source: AudioCodecContext) -> None:
        self._transcoder = None
        codec = source.codec.canonical_name
        # AAC with no extradata comes in ADTS frames, which RTP does not carry.
        if not (codec in _G711 or (codec == "aac" and source.extradata)):
            self._transcoder = Transcoder("aac", _AAC_RATE, min(source.channels, 2))
            codec, source = "aac", self._transcoder.encoder
        self._context, rate, channels = source, source.sample_rate, source.channels
        self._packetiser = self._new_packetiser()
        if codec in _G711:
            encoding, static_type = _G711[codec]
            payload_type = static_type if (rate, channels) == (8000, 1) else _DYNAMIC_TYPE
            self.track = Track("audio", payload_type, encoding, rate, channels)
        else:
            parameters = f"{_AAC_PARAMETERS};config={(source.extradata or b'').hex()}"
            self.track = Track("audio", _DYNAMIC_TYPE, "MPEG4-GENERIC", rate, channels, parameters)

    def start_transcoding(self) -> bool:
        """Keep to `track` although the source has changed. False if that cannot be done."""
        self._transcoder = self._transcoder or transcoder_to(self._context)
        return self._transcoder is not None

    def restart(self) -> None:
        """For a source whose times begin again."""
        self.close()
        self._packetiser = self._new_packetiser()
        self._transcoder = self._transcoder and transcoder_to(self._context)

    def encode(self, audio: Audio) -> Burst:
        converted = self._transcoder.convert(audio.frames) if self._transcoder else [audio]
        payloads = [
            payload
            for packet in (each.packet for each in converted)
            if packet.size and (ticks := self._ticks(packet)) is not None
            for payload in self._packetiser.packetise(bytes(packet), ticks)
        ]
        # Encoder and muxer hold a little back, which after a pause may be hours old.
        if (now := self._ticks(audio.packet)) is not None:
            payloads = [p for p in payloads if now - p.ticks < self.track.clock_rate]
        return Burst(self.track, payloads)

    def close(self) -> None:
        self._packetiser.close()

    def _new_packetiser(self) -> Packetiser:
        packetiser = Packetiser(self._context.codec.canonical_name, self._context.sample_rate)
        packetiser.stream.codec_context.layout = f"{self._context.channels}c"
        packetiser.stream.codec_context.open()
        return packetiser

    def _ticks(self, packet: "Packet[Any]") -> int | None:
        if packet.pts is None or not packet.time_base:
            return None
        return round(packet.pts * packet.time_base * self.track.clock_rate)
