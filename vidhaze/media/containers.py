"""The kinds of video file that can be written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vidhaze.errors import UsageError


@dataclass(frozen=True)
class Container:
    muxer: str
    sound_copied: tuple[str, ...]
    """Sound that plays from it as it is. FFmpeg accepts more than players do."""
    video_codec: str = "libx264"
    sound_codec: str = "aac"
    options: Mapping[str, str] = field(default_factory=dict)


_COMMON_SOUND = ("aac", "mp3", "ac3", "eac3")
_SURVIVES_A_KILL = {
    "movflags": "hybrid_fragmented+frag_keyframe+delay_moov",
    "frag_duration": "1000000",
    "flush_packets": "1",
}
"""Fragments while writing, and an ordinary MP4 once closed."""

_CONTAINERS = {
    ".mp4": Container("mp4", (*_COMMON_SOUND, "opus", "flac", "alac"), options=_SURVIVES_A_KILL),
    ".mov": Container("mov", (*_COMMON_SOUND, "alac", "pcm_s16le"), options=_SURVIVES_A_KILL),
    ".mkv": Container("matroska", (*_COMMON_SOUND, "opus", "vorbis", "flac", "pcm_s16le")),
    ".webm": Container("webm", ("opus", "vorbis"), "libvpx-vp9", "libopus"),
    ".ts": Container("mpegts", (*_COMMON_SOUND, "mp2")),
    ".avi": Container("avi", ("mp3", "ac3", "pcm_s16le"), sound_codec="pcm_s16le"),
}


def container_for(path: Path) -> Container:
    if container := _CONTAINERS.get(path.suffix.lower()):
        return container
    raise UsageError(f"{path} is no name for a video. End it in {', '.join(_CONTAINERS)}.")
