"""The video and audio tracks of a container, each with its encoder and its way into the muxer."""

from collections.abc import Mapping
from typing import Any, Protocol

from av import Packet
from av.container import OutputContainer

from vidhaze.media.coded import CodedFrame
from vidhaze.media.source import Audio, Frame, SourceInfo
from vidhaze.outputs.encoding.audio_encoder import AudioEncoder
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.copied_video import CopiedVideo
from vidhaze.outputs.encoding.packets import TrackMuxer
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.settings.footage import Footage

LONGEST_SILENCE = 5.0
"""Seconds to wait for a camera's first audio. Until every track has a packet, MP4's muxer writes
nothing, and a kill would lose it all."""


def starting_at(first: Frame, seconds: float = 0) -> dict[str, str]:
    """Return muxer options that put this frame at `seconds`, and let no track hold up another."""
    return {"output_ts_offset": f"{seconds - first.time:.6f}", "max_interleave_delta": "100000"}


class _VideoTrack(Protocol):
    lag: float

    @property
    def lost(self) -> list[str]: ...

    def encode(self, frame: Any, user_data: bytes, /) -> list["Packet[Any]"]: ...

    def flush(self) -> list["Packet[Any]"]: ...


class Tracks:
    """Begins with `first` as a key frame, so it needs nothing that came before.

    If that frame is coded, all must be, and they are copied. Otherwise all are encoded.
    """

    def __init__(
        self,
        container: OutputContainer,
        kind: Container,
        info: SourceInfo,
        settings: Footage,
        first: Frame,
        options: Mapping[str, str] | None = None,
    ) -> None:
        self.start, self.audio_sources, self._container = first.time, info.audio_tracks, container
        self.video: _VideoTrack = (
            CopiedVideo(container, first)
            if isinstance(first, CodedFrame)
            else VideoEncoder(container, kind, settings, info, first, options)
        )
        changing, zero = info.changing_audio(), None if kind.has_clock else self.start
        self.audio = [
            AudioEncoder(container, kind, source, changing.get(track), zero)
            for track, source in enumerate(info.audio_tracks)
        ]
        self._video_muxer = TrackMuxer(container)
        self._audio_muxers = [TrackMuxer(container) for _ in self.audio]

    def write_frame(self, frame: Frame, user_data: bytes = b"") -> None:
        self._video_muxer.mux(self.video.encode(frame, user_data))

    def write_audio(self, audio: Audio) -> None:
        if audio.track < len(self.audio):
            packets = self.audio[audio.track].encode(audio, delay=self.video.lag)
            self._audio_muxers[audio.track].mux(packets)

    def flush(self) -> None:
        self._video_muxer.mux(self.video.flush())
        self._video_muxer.flush()
        for encoder, muxer in zip(self.audio, self._audio_muxers, strict=True):
            muxer.mux(encoder.flush())
            muxer.flush()

    def close(self) -> None:
        with self._container:
            self.flush()
