"""Which tracks a live run carries: one of video and at most one of audio."""

from typing import NamedTuple

from av import AudioStream, VideoStream
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from vidhaze.media.tracks import describe, other_tracks


class SelectedTracks(NamedTuple):
    video: VideoStream
    audio: tuple[AudioStream, ...]
    left_behind: tuple[str, ...]


def choose_tracks(container: InputContainer) -> SelectedTracks | None:
    """The first of each. The rest are switched off, or HLS would download every variant."""
    moving = (s for s in container.streams.video if Disposition.attached_pic not in s.disposition)
    if (video := next((s for s in moving if s.codec_context), None)) is None:
        return None
    others = other_tracks(container, video)
    audio = others.audio[:1]
    if container.format.name == "rtsp":  # of MPEG audio only the packets tell rate and channels
        audio = audio or tuple(s for s in container.streams.audio if s.codec_context)[:1]
    read = video, *audio
    for stream in container.streams:
        if stream not in read:
            stream.discard = Discard.all
    unread = tuple(s for s in (*others.audio, *others.side, *others.left_behind) if s not in read)
    if container.format.name == "hls":  # the same thing at another bit rate is no loss
        unread = tuple(stream for stream in unread if _content(stream) not in map(_content, read))
    return SelectedTracks(video, audio, tuple(map(describe, unread)))


def _content(stream: Stream) -> tuple[str, str | None]:
    return stream.type, stream.language
