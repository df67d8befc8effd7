"""Encode or copy the video and audio tracks of a container, and mux their packets."""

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

AUDIO_WAIT_SECONDS = 5.0
"""A live file output stops expecting audio after this many seconds of video without any.

It then writes silence, or a recording starts a segment that has no audio track. The MP4 muxer
writes nothing until every track has a packet, so until then a killed process would lose the whole
file.
"""


def start_time_options(first: Frame, seconds: float = 0) -> dict[str, str]:
    """Return muxer options that shift all timestamps so that the frame `first` is at `seconds`.

    The options also limit interleaving to 0.1 s, so that a late track cannot delay the others.
    """
    return {"output_ts_offset": f"{seconds - first.time:.6f}", "max_interleave_delta": "100000"}


class _VideoTrack(Protocol):
    lag: float

    @property
    def lost(self) -> list[str]: ...

    def encode(self, frame: Any, user_data: bytes, /) -> list["Packet[Any]"]: ...

    def flush(self) -> list["Packet[Any]"]: ...


class Tracks:
    """A `Tracks` object writes the video track and the audio tracks of one output container.

    The video starts with `first` as a keyframe, so it depends on no earlier frame. The caller must
    still pass `first` to `write_frame`. If `first` is already compressed, all frames must be, and
    they are copied. Otherwise all frames are encoded, with `options` as extra encoder options.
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
        changing, audio_start = info.changing_audio(), None if kind.has_timestamps else self.start
        self.audio = [
            AudioEncoder(container, kind, source, changing.get(track), audio_start)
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
