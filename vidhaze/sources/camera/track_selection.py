"""Which tracks a live run carries: one of video and at most one of audio."""

import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from av import AudioStream, VideoStream
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from vidhaze.media.tracks import describe, other_tracks
from vidhaze.sources.camera.key_frames import NoPictureError

_FIRST_AUDIO_SECONDS = 3.0
_OTHER_AUDIO_SECONDS = 0.5


class SelectedTracks(NamedTuple):
    video: VideoStream
    audio: tuple[AudioStream, ...]
    left_behind: tuple[str, ...]
    packets: Iterator[Any]
    """All packets, including those that were read to make the choice."""


def choose_tracks(
    container: InputContainer, packets: Iterator[Any], *, wants_audio: bool
) -> SelectedTracks:
    """The first of each. The rest are switched off, or HLS would download every variant."""
    moving = (s for s in container.streams.video if Disposition.attached_pic not in s.disposition)
    if (video := next((s for s in moving if s.codec_context), None)) is None:
        raise NoPictureError("it holds no video")
    others = other_tracks(container, video, wants_audio=wants_audio)
    usable = others.audio
    ignored: Sequence[Stream] = ()
    if wants_audio and container.format.name == "rtsp":
        # Only the packets of MPEG audio tell its rate and channels.
        usable += tuple(s for s in container.streams.audio if s.codec_context)
        if len(container.streams.audio) > 1:
            ignored, packets = _backchannels(container.streams.audio, packets)
    audio = tuple(stream for stream in usable if stream not in ignored)[:1]
    read = video, *audio
    for stream in container.streams:
        if stream not in read:
            stream.discard = Discard.all
    rest = *others.audio, *others.side, *others.left_behind
    unread = tuple(stream for stream in rest if stream not in (*read, *ignored))
    if container.format.name == "hls":  # the same thing at another bit rate is no loss
        unread = tuple(stream for stream in unread if _content(stream) not in map(_content, read))
    return SelectedTracks(video, audio, tuple(map(describe, unread)), packets)


def _backchannels(
    audio: Sequence[Stream], packets: Iterator[Any]
) -> tuple[Sequence[Stream], Iterator[Any]]:
    """Find ONVIF backchannels by their silence, since FFmpeg does not report `a=sendonly`."""
    silent, deadline = list(audio), time.monotonic() + _FIRST_AUDIO_SECONDS
    sample, packets = itertools.tee(packets)
    for packet in sample:
        if packet.stream in silent:
            silent.remove(packet.stream)
            deadline = min(deadline, time.monotonic() + _OTHER_AUDIO_SECONDS)
        if not silent or time.monotonic() > deadline:
            break
    # If all are silent, the first is kept, because a microphone may start late.
    return audio[1:] if len(silent) == len(audio) else silent, packets


def _content(stream: Stream) -> tuple[str, str | None]:
    return stream.type, stream.language
