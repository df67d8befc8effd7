"""Classify, copy and describe the tracks of a container, such as its audio and subtitles."""

import io
from collections.abc import Collection
from typing import NamedTuple, TypeVar

import av
from av import AudioStream, VideoStream
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Disposition, Stream

from vidhaze.media.source import SourceInfo
from vidhaze.media.tags import CONTENT_CREDENTIALS

S = TypeVar("S", AudioStream, VideoStream)

_TIMECODE_BYTES = 4
_SIDE_TYPES = ("subtitle", "data", "attachment")


class OtherTracks(NamedTuple):
    """`OtherTracks` groups the tracks that a container has in addition to its main video.

    `audio` holds the decodable audio tracks, `side` the subtitle, data and attachment tracks, and
    `unusable` the tracks that no output can carry.
    """

    audio: tuple[AudioStream, ...]
    side: tuple[Stream, ...]
    unusable: tuple[Stream, ...]


def other_tracks(
    container: InputContainer,
    video: VideoStream,
    *,
    wants_audio: bool,
    ignored: Collection[int] = (),
) -> OtherTracks:
    """Group all tracks except the main video into audio, side tracks and unusable tracks.

    The result omits the tracks whose index is in `ignored`, and all audio unless `wants_audio`. It
    also omits timecode, chapter and DVD index tracks, which need no copying.
    """
    wanted = (s for s in container.streams if wants_audio or s.type != "audio")
    wanted = (s for s in wanted if s.index not in ignored)
    others = [s for s in wanted if s is not video and not _is_structural(s, video)]
    audio = tuple(s for s in others if isinstance(s, AudioStream) and is_decodable_audio(s))
    side = tuple(s for s in others if s.type in _SIDE_TYPES and not _is_content_credentials(s))
    return OtherTracks(audio, side, tuple(s for s in others if s not in (*audio, *side)))


def codec_of(stream: Stream) -> str:
    """Return FFmpeg's name for a stream's codec, or an empty string if it has none."""
    if stream.codec_context:
        return stream.codec_context.codec.canonical_name
    return (stream.name or "") if stream.type == "data" else ""


def audio_format(stream: AudioStream) -> tuple[str, int, int, bytes]:
    """Return an audio stream's codec name, sample rate, channel count and extradata."""
    context = stream.codec_context
    return codec_of(stream), context.sample_rate, context.channels, context.extradata or b""


def dummy_container(muxer: str = "null") -> OutputContainer:
    """Return a dummy in-memory container, because PyAV cannot create a stream without one."""
    return av.open(io.BytesIO(), "w", muxer)


def detached_copy(stream: S) -> S:
    """Return a copy of a stream that stays valid after its connection or encoder is closed."""
    if isinstance(stream.container, OutputContainer):
        # This fills in the stream's codec parameters, from which the copy is made.
        stream.container.start_encoding()
    return dummy_container().add_stream_from_template(stream, opaque=True)


def describe(stream: Stream) -> str:
    """Return a track's name for use in a message, such as "audio track 1 (aac)"."""
    if Disposition.attached_pic in stream.disposition:
        return "the cover art"
    if _is_content_credentials(stream):
        return CONTENT_CREDENTIALS
    kind = "data" if stream.type == "unknown" else stream.type
    handler = stream.metadata.get("handler_name", "") if stream.type == "data" else ""
    label = stream.metadata.get("filename") or handler or codec_of(stream) or "unknown"
    return f"{kind} track {stream.index} ({''.join(filter(str.isprintable, label)).strip()})"


def extra_content_labels(info: SourceInfo) -> tuple[str, ...]:
    """Return labels for everything in a source except its video and its first audio track.

    Live outputs cannot carry these, and list them in a warning.
    """
    tracks = map(describe, (*info.audio_tracks[1:], *info.side_tracks))
    extras = *info.user_data, *(box.label for box in info.boxes)
    chapters = ["the chapters"] if info.chapters else []
    return *tracks, *chapters, *extras, *info.dropped_content


def is_real_video(stream: Stream) -> bool:
    """Return whether a stream is real video, as opposed to cover art or chapter thumbnails."""
    is_image = stream.disposition & (Disposition.attached_pic | Disposition.timed_thumbnails)
    return stream.type == "video" and not is_image


def timecode_of(video: VideoStream) -> str:
    """Return a video's starting timecode, or an empty string if the file states none.

    The container and the other tracks are searched too, because some cameras put the timecode only
    on a data track or on another video track.
    """
    container = video.container
    stated = video.metadata, container.metadata, *(each.metadata for each in container.streams)
    return next((tags["timecode"] for tags in stated if "timecode" in tags), "")


def is_decodable_audio(stream: AudioStream) -> bool:
    """Return whether an audio stream has a decoder, a sample rate and at least one channel."""
    context = stream.codec_context
    return bool(context and context.sample_rate and context.layout.nb_channels)


def _is_content_credentials(stream: Stream) -> bool:
    return stream.type == "attachment" and "c2pa" in stream.metadata.get("mimetype", "")


def _is_structural(stream: Stream, video: VideoStream) -> bool:
    """Return whether a track only holds an MP4's timecode or chapters, or a DVD's index.

    Such a track is neither copied nor reported as dropped. The `timecode` tag alone does not
    identify a timecode track, because FFmpeg adds it to every track that refers to one.
    """
    container = stream.container
    if stream.type != "data" or "mov" not in container.format.name:
        return codec_of(stream) == "dvd_nav_packet"
    if stream.discard == Discard.all:  # The demuxer marks the chapter track in this way.
        return bool(container.chapters())
    samples, timecode = stream.index_entries, stream.metadata.get("timecode", "")
    is_timecode = len(samples) == 1 and samples[0].size == _TIMECODE_BYTES
    return is_timecode and timecode == timecode_of(video)
