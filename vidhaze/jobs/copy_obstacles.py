"""Find the reasons ("obstacles") why `copy_clear` cannot copy haze-free input unchanged.

Each public function returns a clause that fits after "because" in a message, or None if nothing
prevents a copy.
"""

import contextlib
from pathlib import Path

import av

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.container import open_headers
from vidhaze.media.stills.formats import format_for, has_still_suffix
from vidhaze.media.tracks import codec_of
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.outputs.encoding.pixel_formats import canonical_name
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.frame_rate import is_raw_stream
from vidhaze.sources.file.probe import open_video_stream


def frame_obstacle(settings: JobSettings) -> str | None:
    """Return why the settings would change even a haze-free frame, or None if they would not.

    The reason is a clause that fits after "because".
    """
    if settings.size is not None:
        return "the size setting modifies all frames"
    if settings.view != "result":
        return f"the view {settings.view} modifies all frames"
    if settings.strength == 0:  # The engine then skips every step, including the exposure.
        return None
    # At sensitivity 0, nothing is dehazed, whatever the look or strength.
    if settings.sensitivity > 0:
        if settings.look != "natural":
            return (
                f"the preset {settings.preset} with the {settings.look} look has no haze classifier"
            )
        if settings.strength > 1:
            return "a strength above 1 also changes clear frames"
    if settings.exposure != 0:
        return "the exposure setting modifies all frames"
    return None


def file_obstacle(source: Path, settings: JobSettings) -> str | None:
    """Return why the settings rule out an exact copy of `source`, or None if they allow one.

    Settings that only tune the encoder, such as `crf`, do not prevent a copy.
    """
    if reason := frame_obstacle(settings):
        return reason
    if has_still_suffix(source):
        return None
    if settings.start or settings.duration:
        return f"{'start' if settings.start else 'duration'} selects a part of the clip"
    if not settings.audio:
        return "the audio is to be left out"
    if settings.video_track is not None:
        return "video_track selects one track"
    if settings.input_rate and is_raw_stream(source):
        return "input_rate changes the timing of a raw stream"
    if settings.codec and _has_other_codec(source, find_encoder(settings.codec)):
        return f"the video has to be converted to {settings.codec}"
    if settings.forced_format and _has_other_pixel_format(source, settings.forced_format):
        return f"the video has to be converted to {settings.forced_format}"
    return None


def format_obstacle(source: Path, target: str) -> str | None:
    """Return a reason if `target` names a different file format than `source` has, or else None."""
    wanted = _format_from_extension(Path(target))
    if not wanted or wanted != _format_from_extension(source) or _is_misnamed(source):
        return f"the output {target} has another format"
    return None


def _has_other_codec(source: Path, encoder: av.Codec) -> bool:
    # A file that cannot be opened is reported later, when it is classified or dehazed.
    with contextlib.suppress(VidhazeError), open_video_stream(source) as (_, video):
        return codec_of(video) != encoder.canonical_name
    return False


def _has_other_pixel_format(source: Path, name: str) -> bool:
    with contextlib.suppress(VidhazeError), open_video_stream(source) as (_, video):
        return video.codec_context.pix_fmt != canonical_name(name)
    return False


def _format_from_extension(path: Path) -> str:
    """Return the format that the extension implies, which is the same for .jpg and .jpeg."""
    with contextlib.suppress(UsageError):
        return format_for(path).name if has_still_suffix(path) else container_for(path).muxer
    return path.suffix.lower()


def _is_misnamed(source: Path) -> bool:
    """Return whether the file's real container differs from the one that its extension implies.

    Some cameras give a raw stream or a transport stream the extension .mp4.
    """
    with contextlib.suppress(UsageError, av.FFmpegError):
        muxer = container_for(source).muxer
        with open_headers(source) as container:
            return muxer not in container.format.name.split(",")
    return False
