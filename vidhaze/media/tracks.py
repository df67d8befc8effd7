"""The tracks of a file besides its main video: which can be carried on, and what to call them."""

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
    audio: tuple[AudioStream, ...]
    side: tuple[Stream, ...]
    left_behind: tuple[Stream, ...]


def other_tracks(
    container: InputContainer,
    video: VideoStream,
    *,
    wants_audio: bool,
    ignored: Collection[int] = (),
) -> OtherTracks:
    """Sort the tracks beside the main video, but for those whose index is `ignored`."""
    wanted = (s for s in container.streams if wants_audio or s.type != "audio")
    wanted = (s for s in wanted if s.index not in ignored)
    others = [s for s in wanted if s is not video and not _is_rebuilt(s, video)]
    audio = tuple(s for s in others if isinstance(s, AudioStream) and is_audible(s))
    side = tuple(s for s in others if s.type in _SIDE_TYPES and not _is_credentials(s))
    return OtherTracks(audio, side, tuple(s for s in others if s not in (*audio, *side)))


def codec_of(stream: Stream) -> str:
    """FFmpeg's name for the format of the track's packets, or nothing if it has none."""
    if stream.codec_context:
        return stream.codec_context.codec.canonical_name
    return (stream.name or "") if stream.type == "data" else ""


def audio_format(stream: AudioStream) -> tuple[str, int, int, bytes]:
    """Return the codec, the rate, the channels and the header: all that a decoder needs."""
    context = stream.codec_context
    return codec_of(stream), context.sample_rate, context.channels, context.extradata or b""


def stream_holder(muxer: str = "null") -> OutputContainer:
    """Return a container that is never written, since PyAV has no stream without one."""
    return av.open(io.BytesIO(), "w", muxer)


def detached(stream: S) -> S:
    """Return a twin of a stream, which outlives the connection or the encoder of the original."""
    if isinstance(stream.container, OutputContainer):
        stream.container.start_encoding()  # A twin is made from what this takes from the codec.
    return stream_holder().add_stream_from_template(stream, opaque=True)


def describe(stream: Stream) -> str:
    if Disposition.attached_pic in stream.disposition:
        return "the cover art"
    if _is_credentials(stream):
        return CONTENT_CREDENTIALS
    kind = {"audio": "sound", "unknown": "data"}.get(stream.type, stream.type)
    handler = stream.metadata.get("handler_name", "") if stream.type == "data" else ""
    label = stream.metadata.get("filename") or handler or codec_of(stream) or "unknown"
    return f"{kind} track {stream.index} ({''.join(filter(str.isprintable, label)).strip()})"


def beyond_video_and_audio(info: SourceInfo) -> tuple[str, ...]:
    """What a source holds that no live output carries, for a warning."""
    tracks = map(describe, (*info.audio_tracks[1:], *info.side_tracks))
    extras = *info.user_data, *(box.label for box in info.boxes)
    return *tracks, *["the chapters"] * bool(info.chapters), *extras, *info.left_behind


def is_footage(stream: Stream) -> bool:
    """Whether it is a video track, and neither a cover nor the thumbnails of chapters."""
    is_picture = stream.disposition & (Disposition.attached_pic | Disposition.timed_thumbnails)
    return stream.type == "video" and not is_picture


def timecode_of(video: VideoStream) -> str:
    """Some cameras state it only for their track of data, or for another picture."""
    container = video.container
    stated = video.metadata, container.metadata, *(each.metadata for each in container.streams)
    return next((tags["timecode"] for tags in stated if "timecode" in tags), "")


def is_audible(stream: AudioStream) -> bool:
    context = stream.codec_context
    return bool(context and context.sample_rate and context.layout.nb_channels)


def _is_credentials(stream: Stream) -> bool:
    return stream.type == "attachment" and "c2pa" in stream.metadata.get("mimetype", "")


def _is_rebuilt(stream: Stream, video: VideoStream) -> bool:
    """MP4 keeps the timecode and the chapters in tracks, and a DVD its index.

    Tags do not tell them: FFmpeg gives the timecode to every track that refers to it.
    """
    container = stream.container
    if stream.type != "data" or "mov" not in container.format.name:
        return codec_of(stream) == "dvd_nav_packet"
    if stream.discard == Discard.all:  # as the demuxer marks the track that it made chapters of
        return bool(container.chapters())
    samples, timecode = stream.index_entries, stream.metadata.get("timecode", "")
    is_timecode = len(samples) == 1 and samples[0].size == _TIMECODE_BYTES
    return is_timecode and timecode == timecode_of(video)
