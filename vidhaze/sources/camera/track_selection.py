"""Choose which tracks of a live source to read: one video track and at most one audio track."""

import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from av import AudioStream, VideoStream
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from vidhaze.media.tracks import describe, other_tracks
from vidhaze.sources.camera.key_frames import NoVideoError

_FIRST_AUDIO_SECONDS = 3.0
_OTHER_AUDIO_SECONDS = 0.5


class SelectedTracks(NamedTuple):
    """A `SelectedTracks` tuple holds the chosen streams, and labels for the dropped ones."""

    video: VideoStream
    audio: tuple[AudioStream, ...]
    dropped_content: tuple[str, ...]
    packets: Iterator[Any]
    """This yields all of the container's packets, including any read ahead to choose the tracks."""


def choose_tracks(
    container: InputContainer, packets: Iterator[Any], *, wants_audio: bool
) -> SelectedTracks:
    """Choose the first usable video and audio tracks, and make the demuxer discard the rest.

    Without discarding, FFmpeg would download every variant of an HLS stream. Raise NoVideoError if
    there is no video track.
    """
    videos = (s for s in container.streams.video if Disposition.attached_pic not in s.disposition)
    if (video := next((s for s in videos if s.codec_context), None)) is None:
        raise NoVideoError("it holds no video")
    others = other_tracks(container, video, wants_audio=wants_audio)
    usable = others.audio
    ignored: Sequence[Stream] = ()
    if wants_audio and container.format.name == "rtsp":
        # The sample rate and channels of MPEG audio are unknown until its packets arrive.
        usable += tuple(s for s in container.streams.audio if s.codec_context)
        if len(container.streams.audio) > 1:
            ignored, packets = _backchannels(container.streams.audio, packets)
    audio = tuple(stream for stream in usable if stream not in ignored)[:1]
    read = video, *audio
    for stream in container.streams:
        if stream not in read:
            stream.discard = Discard.all
    rest = *others.audio, *others.side, *others.unusable
    unread = tuple(stream for stream in rest if stream not in (*read, *ignored))
    # Dropping the same content at another bitrate needs no warning.
    if container.format.name == "hls":
        unread = tuple(stream for stream in unread if _content(stream) not in map(_content, read))
    return SelectedTracks(video, audio, tuple(map(describe, unread)), packets)


def _backchannels(
    audio: Sequence[Stream], packets: Iterator[Any]
) -> tuple[Sequence[Stream], Iterator[Any]]:
    """Return the audio tracks that seem to be ONVIF backchannels, and an iterator of all packets.

    A backchannel carries audio to the camera's speaker. FFmpeg does not report `a=sendonly`, so
    this reads ahead for a few seconds at most, and takes tracks without packets to be backchannels.
    """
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
