"""The metadata of files and tracks."""

import re
from collections.abc import Mapping

from av.stream import Stream

from vidhaze.media.source import SourceInfo
from vidhaze.outputs.encoding.containers import QUICKTIME, Container

_OF_THE_OLD_FILE = re.compile(
    r"major_brand|minor_version|compatible_brands|encoder|software|vendor_id|alpha_mode|"
    r"(duration|bps|number_of_\w+|_statistics_\w+)(-\w+)?|location-\w+|file_package_\w+",
    re.IGNORECASE,
)
_AVI_TAGS = ("title", "artist", "album", "date", "comment", "genre", "copyright", "timecode")
_QUICKTIME_TAGS = (*_AVI_TAGS, "creation_time", "location")
_OF_ANY_TRACK = ("language", "handler_name", "creation_time", "timecode", "filename", "mimetype")
"""Muxers fill these in by themselves, or they repeat the file's."""
_TRACK_TAGS = {
    **dict.fromkeys(QUICKTIME, ("title", "name", "reel_name")),
    "avi": ("title",),
}


def carried_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """All but those that describe how the old file was stored."""
    carried = {key: value for key, value in tags.items() if not _OF_THE_OLD_FILE.fullmatch(key)}
    if "creation_time" in carried:  # FFmpeg joins the times where a file states two
        carried["creation_time"] = carried["creation_time"].partition(";")[0]
    return carried


def file_tags(info: SourceInfo, kind: Container | None) -> dict[str, str]:
    """With the date and the timecode where this container looks for them."""
    tags, video = carried_tags(info.metadata), carried_tags(info.video_metadata)
    for key in ("creation_time",) if kind and kind.holds_tags else ("creation_time", "timecode"):
        if key in video:
            tags.setdefault(key, video[key])
    if kind and kind.muxer == "avi" and "creation_time" in tags and "date" not in tags:
        tags["date"] = tags.pop("creation_time")
    return tags


def not_held(info: SourceInfo, kind: Container | None) -> list[str]:
    """The tags and chapters that have no place in it. None stands for bare frames."""
    muxer, keys = kind.muxer if kind else "", list[str]()
    if not (kind and kind.holds_tags):
        of_file = _AVI_TAGS if muxer == "avi" else ()
        keys += (key for key in file_tags(info, kind) if key.lower() not in of_file)
    if muxer not in ("matroska", "webm"):
        held = (*_OF_ANY_TRACK, *_TRACK_TAGS.get(muxer, ()))
        for tags in (info.video_metadata, *(s.metadata for s in info.audio_tracks if kind)):
            keys += (key for key in carried_tags(tags) if key.lower() not in held)
    lost = [f"tags ({', '.join(dict.fromkeys(keys))})"] * bool(keys)
    return lost + ["the chapters"] * bool(info.chapters and not (kind and kind.holds_tags))


def timecode_of(info: SourceInfo) -> str:
    tags = {**info.metadata, **info.video_metadata}
    return next((value for key, value in tags.items() if key.lower() == "timecode"), "")


def has_own_keys(info: SourceInfo) -> bool:
    """Whether MP4 and MOV need their table of free keys, which fewer programs read."""
    return any(key.lower() not in _QUICKTIME_TAGS for key in carried_tags(info.metadata))


def copy_labels(source: Stream, target: Stream) -> None:
    """Language, title, and marks such as default and forced."""
    target.metadata.update(carried_tags(source.metadata))
    target.disposition = source.disposition
