"""Describe the container formats that can be written, and choose one by file extension."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from av import AudioStream

from vidhaze.errors import UsageError
from vidhaze.media.container import format_of
from vidhaze.media.tracks import audio_format

QUICKTIME = "mp4", "mov"


@dataclass(frozen=True)
class Container:
    """A `Container` describes a container format: its muxer, default encoders and capabilities."""

    muxer: str
    audio_copied: tuple[str, ...]
    """Audio in these codecs is copied into the container without re-encoding.

    The list has only codecs that players support in this container. FFmpeg would accept more.
    """
    video_codec: str = "libx264"
    audio_codec: str = "aac"
    options: Mapping[str, str] = field(default_factory=dict)
    videos: tuple[str, ...] | None = None
    """Only these video codecs are allowed in the container. None allows all that FFmpeg accepts.

    The list is needed where FFmpeg would write codecs that do not play.
    """
    subtitles_copied: tuple[str, ...] = ()
    text_codec: str | None = None
    """Text subtitles that cannot be copied are converted to this codec. None drops them."""
    data_copied: tuple[str, ...] = ()
    """Telemetry tracks in these codecs are copied, if the source has the same container format."""
    deep_video_codec: str | None = None
    """This encoder is the default for video deeper than 8 bits. None means `video_codec`.

    It is set where the usual encoder cannot keep the bit depth.
    """
    holds_tags: bool = False
    """This is true if the container can store arbitrary metadata tags, and chapters."""
    is_stream: bool = False
    """This is true for a live stream, which needs low latency and a common pixel format."""

    def audio_encoder_for(self, source: AudioStream, *, is_changing: bool) -> str | None:
        """Return the name of the encoder for the audio of `source`, or None if it can be copied.

        `is_changing` means that the audio's format changes part-way, which rules out copying.
        """
        codec, rate, _, header = audio_format(source)
        if codec not in self.audio_copied:
            return self.audio_codec
        if codec in _PCM:
            # Re-encoding PCM is lossless, and allows exact cuts where a packet lasts seconds.
            return codec
        is_rate_too_low = self.muxer == "mp4" and codec == "mp3" and rate < 16000
        # AAC without extradata is either ADTS, which a live stream cannot carry, or damaged.
        needs_header = self.is_stream or format_of(source.container) in ("mov", "matroska", "flv")
        lacks_header = needs_header and codec == "aac" and not header
        return self.audio_codec if is_rate_too_low or lacks_header or is_changing else None

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in QUICKTIME

    @property
    def has_timestamps(self) -> bool:
        """Return whether the container stores timestamps, which all but AVI do.

        AVI only counts frames and samples, and all its tracks begin at the same time.
        """
        return self.muxer != "avi"


_COMMON_AUDIO = ("aac", "mp3", "ac3", "eac3")
_PCM = ("pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_s32le", "pcm_f32le")

# Packets reach the disk within seconds, so the file is playable even if the process is killed.
_FLUSH_PROMPTLY = {"flush_packets": "1", "max_interleave_delta": "2000000"}
_SHORT_CLUSTERS = {**_FLUSH_PROMPTLY, "cluster_time_limit": "1000"}
_FRAGMENTED = {
    **_FLUSH_PROMPTLY,
    "movflags": "hybrid_fragmented+frag_keyframe+delay_moov",
    "frag_duration": "1000000",
}
"""These muxer options write a fragmented MP4 or MOV, which becomes an ordinary file when closed."""


def _quicktime(muxer: str, audio: tuple[str, ...]) -> Container:
    return Container(
        muxer,
        (*_COMMON_AUDIO, "alac", *audio),
        options=_FRAGMENTED,
        subtitles_copied=("mov_text",),
        text_codec="mov_text",
        data_copied=("bin_data",),
        holds_tags=True,
    )


MP4 = _quicktime("mp4", ("opus", "flac"))
_CONTAINERS = {
    ".mp4": MP4,
    ".m4v": MP4,
    ".mov": _quicktime("mov", _PCM),
    ".mkv": Container(
        "matroska",
        (*_COMMON_AUDIO, "mp2", "opus", "vorbis", "flac", "alac", "dts", *_PCM),
        options=_SHORT_CLUSTERS,
        subtitles_copied=(
            *("subrip", "ass", "webvtt"),
            *("dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"),
        ),
        text_codec="subrip",
        holds_tags=True,
    ),
    ".webm": Container(
        "webm",
        ("opus", "vorbis"),
        video_codec="libvpx-vp9",
        deep_video_codec="libsvtav1",
        audio_codec="libopus",
        options=_SHORT_CLUSTERS,
        subtitles_copied=("webvtt",),
        text_codec="webvtt",
        holds_tags=True,
    ),
    ".ts": Container(
        "mpegts",
        (*_COMMON_AUDIO, "mp2", "dts"),
        options=_FLUSH_PROMPTLY,
        videos=("h264", "hevc", "mpeg2video", "mpeg4"),
        subtitles_copied=("dvb_subtitle",),
        data_copied=("klv", "timed_id3"),
    ),
    ".avi": Container(
        "avi",
        (),
        audio_codec="pcm_s16le",
        options=_FLUSH_PROMPTLY,
        videos=("h264", "mpeg4", "mjpeg", "ffv1", "huffyuv", "utvideo", "png", "rawvideo"),
    ),
}


def container_for(path: Path) -> Container:
    """Return the container format for the extension of `path`, or raise `UsageError`."""
    if container := _CONTAINERS.get(path.suffix.lower()):
        return container
    raise UsageError(
        f"{path} does not have a supported video extension. Use {', '.join(_CONTAINERS)} or .y4m, "
        "or an image sequence such as frame%04d.png."
    )
