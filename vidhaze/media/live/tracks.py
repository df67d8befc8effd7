"""The picture and the sound of an output that starts in the middle of a stream."""

import math
from collections.abc import Mapping

from av import VideoFrame
from av.container import OutputContainer

from vidhaze.media.source import Sound, SourceInfo
from vidhaze.media.writing.containers import Container
from vidhaze.media.writing.sound_track import add_sound_track
from vidhaze.media.writing.video_track import VideoTrack
from vidhaze.settings.footage import Footage


def starting_at(first: VideoFrame, seconds: float = 0) -> dict[str, str]:
    """The container's options: this frame comes at `seconds`, and no track holds up another."""
    return {"output_ts_offset": f"{seconds - first.time:.6f}", "max_interleave_delta": "100000"}


class Tracks:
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
        self.start, self.sound_sources = first.time, info.sound_tracks[:1]
        self._container, self._size = container, (first.width, first.height)
        codec = settings.codec or kind.video_codec
        self._video = VideoTrack(container, codec, settings, info, first, options)
        self._sound = [add_sound_track(container, kind, s) for s in self.sound_sources]

    def fit(self, frame: VideoFrame) -> bool:
        return (frame.width, frame.height) == self._size

    def write(self, item: VideoFrame | Sound) -> None:
        if isinstance(item, VideoFrame):
            self._video.write(item)
        elif item.track < len(self._sound) and time_of(item) >= self.start:
            self._sound[item.track].write(item)

    def close(self) -> None:
        with self._container:
            for track in (self._video, *self._sound):
                track.flush()


def time_of(sound: Sound) -> float:
    time = sound.frames[0].time if sound.frames else None
    return -math.inf if time is None else time
