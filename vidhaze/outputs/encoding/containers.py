"""The kinds of video file that can be written."""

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
    muxer: str
    audio_copied: tuple[str, ...]
    """Audio that plays from it as it is. FFmpeg accepts more than players do."""
    video_codec: str = "libx264"
    audio_codec: str = "aac"
    options: Mapping[str, str] = field(default_factory=dict)
    videos: tuple[str, ...] | None = None
    """The video formats that play from it, where FFmpeg would accept others."""
    subtitles_copied: tuple[str, ...] = ()
    text_codec: str | None = None
    """What other subtitles in text become."""
    data_copied: tuple[str, ...] = ()
    """Telemetry that it takes, from a file of its own kind."""
    deep_video_codec: str | None = None
    """For more than 8 bits, if the usual encoder cannot keep them."""
    holds_tags: bool = False
    """Whether it has room for any tag, and for chapters."""
    is_stream: bool = False
    """Whether it is watched live, and so needs low latency and video that plays everywhere."""

    def audio_encoder_for(self, source: AudioStream, *, is_changing: bool) -> str | None:
        """Return the encoder that this audio needs, or None if its packets can be copied."""
        codec, rate, _, header = audio_format(source)
        if codec not in self.audio_copied:
            return self.audio_codec
        if codec in _PCM:
            return codec  # The same samples, but cut exactly: a packet may last seconds.
        is_too_low = self.muxer == "mp4" and codec == "mp3" and rate < 16000
        # AAC with no header is ADTS, which a stream cannot carry, or else its header is lost.
        needs_header = self.is_stream or format_of(source.container) in ("mov", "matroska", "flv")
        lacks_header = needs_header and codec == "aac" and not header
        return self.audio_codec if is_too_low or lacks_header or is_changing else None

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in QUICKTIME

    @property
    def has_clock(self) -> bool:
        """AVI has none: it counts frames and samples, and all its tracks begin together."""
        return self.muxer != "avi"


_COMMON_AUDIO = ("aac", "mp3", "ac3", "eac3")
_PCM = ("pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_s32le", "pcm_f32le")

# What is written reaches the disk within seconds, so that the file plays even after a kill.
_PROMPT = {"flush_packets": "1", "max_interleave_delta": "2000000"}
_CLUSTERS = {**_PROMPT, "cluster_time_limit": "1000"}
_FRAGMENTS = {
    **_PROMPT,
    "movflags": "hybrid_fragmented+frag_keyframe+delay_moov",
    "frag_duration": "1000000",
}
"""Fragments while writing, and an ordinary MP4 once closed."""


def _quicktime(muxer: str, audio: tuple[str, ...]) -> Container:
    return Container(
        muxer,
        (*_COMMON_AUDIO, "alac", *audio),
        options=_FRAGMENTS,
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
        options=_CLUSTERS,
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
        options=_CLUSTERS,
        subtitles_copied=("webvtt",),
        text_codec="webvtt",
        holds_tags=True,
    ),
    ".ts": Container(
        "mpegts",
        (*_COMMON_AUDIO, "mp2", "dts"),
        options=_PROMPT,
        videos=("h264", "hevc", "mpeg2video", "mpeg4"),
        subtitles_copied=("dvb_subtitle",),
        data_copied=("klv", "timed_id3"),
    ),
    ".avi": Container(
        "avi",
        (),
        audio_codec="pcm_s16le",
        options=_PROMPT,
        videos=("h264", "mpeg4", "mjpeg", "ffv1", "huffyuv", "utvideo", "png", "rawvideo"),
    ),
}


def container_for(path: Path) -> Container:
    if container := _CONTAINERS.get(path.suffix.lower()):
        return container
    raise UsageError(
        f"{path} is no name for a video. End it in {', '.join(_CONTAINERS)} or .y4m, "
        "or number pictures as in frame%04d.png."
    )
