"""The picture and the audio of an output that starts in the middle of a stream."""

import math
from collections.abc import Mapping

from av import VideoFrame
from av.container import OutputContainer

from vidhaze.media.source import Audio, SourceInfo
from vidhaze.outputs.encoding.audio_track import add_audio_track
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.video_track import VideoTrack
from vidhaze.settings.footage import Footage


def starting_at(first: VideoFrame, seconds: float = 0) -> dict[str, str]:
    """The container's options: this frame comes at `seconds`, and no track holds up another."""
    return {"output_ts_offset": f"{seconds - first.time:.6f}", "max_interleave_delta": "100000"}


class LiveTracks:
    """Each has an encoder of its own, so it starts with a key frame and needs nothing before it."""

    def __init__(
        self,
        container: OutputContainer,
        kind: Container,
        info: SourceInfo,
        settings: Footage,
        first: VideoFrame,
        options: Mapping[str, str] | None = None,
    ) -> None:
        self.start, self.audio_sources = first.time, info.audio_tracks[:1]
        self._container, self._size = container, (first.width, first.height)
        codec = settings.codec or kind.video_codec
        self._video = VideoTrack(container, codec, settings, info, first, options)
        self._audio = [add_audio_track(container, kind, s) for s in self.audio_sources]

    def fits(self, frame: VideoFrame) -> bool:
        return (frame.width, frame.height) == self._size

    def write(self, item: VideoFrame | Audio) -> None:
        if isinstance(item, VideoFrame):
            self._video.write(item)
        elif item.track < len(self._audio) and time_of(item) >= self.start:
            self._audio[item.track].write(item)

    def close(self) -> None:
        with self._container:
            for track in (self._video, *self._audio):
                track.flush()


def time_of(audio: Audio) -> float:
    time = audio.frames[0].time if audio.frames else None
    return -math.inf if time is None else time
