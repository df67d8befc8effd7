"""Open a video file and find its video track, or raise an error that explains the failure."""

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
from vidhaze.media.container import MAX_PIXELS_OPTIONS, format_of, open_container, open_headers
from vidhaze.media.readable import check_readable
from vidhaze.sources.file.masked_metadata import masked_versions

STANDARD_INPUT = "the standard input"

_DEEP_PROBE = {
    "probesize": str(256 << 20),
    "analyzeduration": str(3600 * av.time_base),
    "scan_all_pmts": "1",
    # The probed packets need not be kept, because FFmpeg rewinds MPEG files after probing.
    "fflags": "nobuffer",
}
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
"""These demuxers render text files as video, so their files are rejected."""
_PHOTO_BRANDS = ("heic", "heix", "mif1", "avif")
"""These brands mark HEIF and AVIF photos, whose tiles would each be mistaken for a video track."""
_AVI_PLACEHOLDER = 1 << 30
"""FFmpeg writes this placeholder frame count into an AVI header when the output is a pipe."""


@contextlib.contextmanager
def open_video_stream(
    path: Path | None, track: int | None = None
) -> Iterator[tuple[InputContainer, VideoStream]]:
    """Open a file, and yield its container and video stream.

    A `path` of None means standard input. `track` is a stream index, or None for the main video
    track. Raise VidhazeError if the file has no usable video.
    """
    name = path or STANDARD_INPUT
    if path:
        check_readable(path)
    with contextlib.ExitStack() as stack:
        try:
            container = stack.enter_context(open_all_tracks(path))
        except av.FFmpegError as error:
            problem = f"{name} is not a video or an image ({error.strerror})"
            raise unreadable_error(path, problem) from error
        if container.metadata.get("major_brand") in _PHOTO_BRANDS:
            raise VidhazeError(f"{name} is a HEIF or AVIF photo. Export it as JPEG, PNG or TIFF.")
        videos = [s for s in container.streams.video if tracks.is_real_video(s)]
        if not videos or container.format.name in _TEXT_FORMATS:
            raise VidhazeError(f"{name} contains no video. Use a video or an image file.")
        if not (videos := [stream for stream in videos if stream.codec_context]):
            raise VidhazeError(f"the video codec of {name} is unknown. Export it as MP4 or AVI.")
        video = _main_video(videos) if track is None else _video_by_index(videos, track, name)
        size_limits.VIDEO.check(name, video.codec_context.width, video.codec_context.height)
        yield container, video


@contextlib.contextmanager
def open_all_tracks(path: Path | None) -> Iterator[InputContainer]:
    """Open a file with all the tracks that FFmpeg can find, even if its metadata is damaged.

    A `path` of None means standard input.
    """
    with contextlib.ExitStack() as stack:
        try:
            container = _open_with_late_audio(path)
        except av.FFmpegError:
            if not (path and path.is_file()):
                raise
            for file in masked_versions(path):
                with contextlib.suppress(av.FFmpegError):
                    container = open_container(
                        stack.enter_context(file), options=MAX_PIXELS_OPTIONS
                    )
                    break
            else:
                raise
        yield stack.enter_context(container)


def _open_with_late_audio(path: Path | None) -> InputContainer:
    """Open a file, probing further if an MPEG stream's audio starts after the first seconds.

    By default FFmpeg probes only the first seconds, and would not learn that audio's format.
    """
    container = open_container(f"file:{path}" if path else "pipe:0", options=MAX_PIXELS_OPTIONS)
    is_late = any(
        s.codec_context and not tracks.is_decodable_audio(s) for s in container.streams.audio
    )
    if is_late and path and path.is_file() and format_of(container) in ("mpegts", "mpeg"):
        container.close()
        return open_container(f"file:{path}", options=MAX_PIXELS_OPTIONS | _DEEP_PROBE)
    return container


def unreadable_error(path: Path | None, problem: str) -> VidhazeError:
    """Return the error to raise for a file that yields no frames.

    The error reports a missing MP4 index or an oversized frame if that is the cause. Otherwise its
    message starts with `problem`.
    """
    if path and path.is_file():
        if mp4_boxes.lacks_index(path):
            return VidhazeError(
                f"{path} has no index (moov atom): the recording or the copy was cut short.\n"
                "Let the camera repair it, or rebuild the index with a tool such as untrunc."
            )
        # The size limit keeps FFmpeg from reporting the size that it rejected, so read the size
        # from the headers, with decoders disabled.
        with contextlib.suppress(av.FFmpegError), open_headers(path) as container:
            for context in (stream.codec_context for stream in container.streams.video):
                if context and context.width * context.height > size_limits.VIDEO.pixels:
                    return size_limits.VIDEO.error(path, f"{context.width}x{context.height}")
    return VidhazeError(f"{problem}. Check that it plays.")


def stated_frames(video: VideoStream) -> int:
    """Return the frame count from the file's header, or 0 if it is unknown."""
    return 0 if video.frames == _AVI_PLACEHOLDER else video.frames


def stated_seconds(stream: Stream) -> float | None:
    """Return a stream's duration from the header, which may be wrong, or None if there is none."""
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    if match := re.fullmatch(
        r"(\d{1,6}):(\d\d?):(\d\d?(?:\.\d*)?)", stream.metadata.get("DURATION", "")
    ):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])
    return None


def _video_by_index(videos: list[VideoStream], track: int, name: object) -> VideoStream:
    if found := next((stream for stream in videos if stream.index == track), None):
        return found
    choices = (f"{s.index} ({s.codec_context.width}x{s.codec_context.height})" for s in videos)
    raise UsageError(
        f"{name} has no video track {track}. Set video_track to {' or '.join(choices)}."
    )


def _main_video(videos: list[VideoStream]) -> VideoStream:
    """Return the video track with the largest frames, avoiding previews and embedded photos.

    Whatever its frame size, a track ranks last if it has a single frame, and next to last if it is
    less than half as long as the longest track. The default track wins a tie.
    """
    longest = max(stated_seconds(stream) or 0 for stream in videos)

    def rank(stream: VideoStream) -> tuple[bool, bool, int, bool]:
        return (
            stream.frames != 1,
            (stated_seconds(stream) or longest) >= longest / 2,
            stream.codec_context.width * stream.codec_context.height,
            Disposition.default in stream.disposition,
        )

    return max(videos, key=rank)
