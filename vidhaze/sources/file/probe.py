"""Opening a video file: finding its picture, or saying exactly why there is none."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import av
from av import VideoStream
from av.container import InputContainer
from av.stream import Disposition, Stream

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media import mp4_boxes, size_limits, tracks
from vidhaze.media.container import SIZE_GUARD, format_of, open_container, open_headers
from vidhaze.media.file_checks import check_readable
from vidhaze.sources.file.masked_metadata import masked_versions

STANDARD_INPUT = "the standard input"

_DEEP_PROBE = {
    "probesize": str(256 << 20),
    "analyzeduration": str(3600 * av.time_base),
    "scan_all_pmts": "1",
    "fflags": "nobuffer",  # FFmpeg goes back to the start of these formats in any case
}
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
"""FFmpeg would draw these text files as video."""
_PHOTO_BRANDS = ("heic", "heix", "mif1", "avif")
"""These hold a photo as tiles, and each tile would pass for a video."""
_AVI_PLACEHOLDER = 1 << 30
"""The count of frames in an AVI file that FFmpeg wrote into a pipe."""


@contextlib.contextmanager
def open_video_stream(
    path: Path | None, track: int | None = None
) -> Iterator[tuple[InputContainer, VideoStream]]:
    """The container, and that video track or the main one. None stands for the standard input."""
    name = path or STANDARD_INPUT
    if path:
        check_readable(path)
    with contextlib.ExitStack() as stack:
        try:
            container = stack.enter_context(open_whole(path))
        except av.FFmpegError as error:
            problem = f"{name} is not a video or picture ({error.strerror})"
            raise unreadable(path, problem) from error
        if container.metadata.get("major_brand") in _PHOTO_BRANDS:
            raise VidhazeError(f"{name} is a HEIF or AVIF photo. Export it as JPEG, PNG or TIFF.")
        videos = [s for s in container.streams.video if tracks.is_footage(s)]
        if not videos or container.format.name in _TEXT_FORMATS:
            raise VidhazeError(f"{name} holds no video. Name a video or a picture.")
        if not (videos := [stream for stream in videos if stream.codec_context]):
            raise VidhazeError(f"the video codec of {name} is unknown. Export it as MP4 or AVI.")
        video = _main_video(videos) if track is None else _numbered(videos, track, name)
        size_limits.VIDEO.check(name, video.codec_context.width, video.codec_context.height)
        yield container, video


@contextlib.contextmanager
def open_whole(path: Path | None) -> Iterator[InputContainer]:
    """Open a file with all the tracks that FFmpeg can find, even if its metadata is damaged."""
    with contextlib.ExitStack() as stack:
        try:
            container = _open_with_late_audio(path)
        except av.FFmpegError:
            for file in masked_versions(path) if path and path.is_file() else ():
                with contextlib.suppress(av.FFmpegError):
                    container = open_container(stack.enter_context(file), options=SIZE_GUARD)
                    break
            else:
                raise
        yield stack.enter_context(container)


def _open_with_late_audio(path: Path | None) -> InputContainer:
    """FFmpeg looks at the first seconds only, so it is sent further if audio begins later."""
    container = open_container(f"file:{path}" if path else "pipe:0", options=SIZE_GUARD)
    is_late = any(s.codec_context and not tracks.is_audible(s) for s in container.streams.audio)
    if is_late and path and path.is_file() and format_of(container) in ("mpegts", "mpeg"):
        container.close()
        return open_container(f"file:{path}", options=SIZE_GUARD | _DEEP_PROBE)
    return container


def unreadable(path: Path | None, problem: str) -> VidhazeError:
    """The error for a file that gives no frame, with its real cause if a second look finds it."""
    if path and path.is_file():
        if mp4_boxes.lacks_index(path):
            return VidhazeError(
                f"{path} has no index (moov atom): the recording or the copy was cut short.\n"
                "Let the camera repair it, or rebuild the index with a tool such as untrunc."
            )
        # The guard hides the size that it refused. With no decoder allowed, headers tell it.
        with contextlib.suppress(av.FFmpegError), open_headers(path) as container:
            for context in (stream.codec_context for stream in container.streams.video):
                if context and context.width * context.height > size_limits.VIDEO.pixels:
                    return size_limits.VIDEO.error(path, f"{context.width}x{context.height}")
    return VidhazeError(f"{problem}. Check that it plays.")


def stated_frames(video: VideoStream) -> int:
    """0 if the header does not know."""
    return 0 if video.frames == _AVI_PLACEHOLDER else video.frames


def stated_seconds(stream: Stream) -> float | None:
    """The length that the header gives, which may be wrong."""
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    if clock := re.fullmatch(
        r"(\d{1,6}):(\d\d?):(\d\d?(?:\.\d*)?)", stream.metadata.get("DURATION", "")
    ):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    return None


def _numbered(videos: list[VideoStream], track: int, name: object) -> VideoStream:
    if found := next((stream for stream in videos if stream.index == track), None):
        return found
    choices = (f"{s.index} ({s.codec_context.width}x{s.codec_context.height})" for s in videos)
    raise UsageError(
        f"{name} has no video track {track}. Set video_track to {' or '.join(choices)}."
    )


def _main_video(videos: list[VideoStream]) -> VideoStream:
    """The largest of the tracks that last, which rules out previews and embedded photos."""
    longest = max(stated_seconds(stream) or 0 for stream in videos)

    def rank(stream: VideoStream) -> tuple[bool, bool, int, bool]:
        return (
            stream.frames != 1,
            (stated_seconds(stream) or longest) >= longest / 2,
            stream.codec_context.width * stream.codec_context.height,
            Disposition.default in stream.disposition,
        )

    return max(videos, key=rank)
