"""Decide which metadata tags of a file and its tracks a container can store, and where."""

from av.stream import Stream

from vidhaze.media import mp4_tags
from vidhaze.media.source import MetadataBox, SourceInfo
from vidhaze.media.tags import carried_tags
from vidhaze.outputs.encoding.containers import QUICKTIME, Container

_AVI_TAGS = ("title", "artist", "album", "date", "comment", "genre", "copyright", "timecode")
_QUICKTIME_TAGS = (*_AVI_TAGS, "creation_time")
"""FFmpeg writes these tags to the places where players look for them, in both MP4 and MOV."""
_ITUNES_ITEMS = {"description": b"desc", "composer": b"\xa9wrt", "album_artist": b"aART"}
_AUTOMATIC_TRACK_TAGS = (
    "language",
    "handler_name",
    "creation_time",
    "timecode",
    "filename",
    "mimetype",
)
"""These track tags are never reported as dropped from an output.

Muxers either write them automatically, or they repeat a tag of the file.
"""
_TRACK_TAGS = {**dict.fromkeys(QUICKTIME, ("title", "reel_name")), "avi": ("title",)}


def file_tags(info: SourceInfo, kind: Container | None) -> dict[str, str]:
    """Return the file-level tags for an output. `kind` is None if it has no container.

    The video track's creation time is included, and so is its timecode if the container has no
    track tags for it. For AVI, the creation time becomes the `date` tag.
    """
    tags, video = carried_tags(info.metadata), carried_tags(info.video_metadata)
    for key in ("creation_time",) if kind and kind.holds_tags else ("creation_time", "timecode"):
        if key in video:
            tags.setdefault(key, video[key])
    if kind and kind.muxer == "avi" and "creation_time" in tags and "date" not in tags:
        tags["date"] = tags.pop("creation_time")
    return tags


def muxer_tags(info: SourceInfo, kind: Container) -> dict[str, str]:
    """Return the file-level tags that FFmpeg's muxer should write.

    For MP4 and MOV this is only a subset, and `metadata_boxes` covers the rest.
    """
    tags = file_tags(info, kind)
    if kind.is_quicktime:
        return {key: value for key, value in tags.items() if key.lower() in _QUICKTIME_TAGS}
    return tags


def metadata_boxes(info: SourceInfo, timecode: str) -> list[MetadataBox]:
    """Return the metadata boxes to add to an MP4 or MOV file after FFmpeg has written it.

    These are the source's own boxes, plus a new box for each file-level tag that is neither in
    those boxes nor in `_QUICKTIME_TAGS`. Such tags bypass FFmpeg because it writes the location,
    with an invented altitude, into a box that Android does not read, and the rest into a box that
    Apple's programs do not read. A non-empty `timecode` is stored as a tag, not a timecode track.
    """
    carried, boxed = carried_tags(info.metadata), _boxed_tags(info)
    tags = {key: value for key, value in carried.items() if key.lower() not in _QUICKTIME_TAGS}
    tags["timecode"] = timecode
    loose = (key for key in tags if key and tags[key] and key not in boxed)
    return [*info.boxes, *(_box_for(key, tags[key]) for key in loose)]


def _box_for(key: str, value: str) -> MetadataBox:
    # Matroska stores keys in capitals, but devices recognize only the original spelling.
    spelling = key.lower().replace("iso6709", "ISO6709") if key.isupper() else key
    parents: tuple[bytes, ...]
    parents, content = (b"meta",), mp4_tags.text_item(value)
    # A leading sign marks ISO 6709 coordinates, as opposed to a place name.
    if spelling == "location" and value[0] in "+-":
        parents, name, content = (b"udta",), b"\xa9xyz", mp4_tags.user_data_text(value)
    elif spelling in _ITUNES_ITEMS:
        parents, name = (b"udta", b"meta"), _ITUNES_ITEMS[spelling]
    else:
        name = mp4_tags.KEY_NAMESPACE + spelling.encode(errors="replace")
    return MetadataBox((b"moov", *parents), name, content, "", (key,))


def losses_of_boxes(boxes: list[MetadataBox]) -> list[str]:
    """Return phrases for the metadata that an MP4 or MOV file loses if `boxes` are left out."""
    keys = [key for box in boxes for key in box.tags if key.lower() not in _QUICKTIME_TAGS]
    return [*(box.label for box in boxes), *describe_tags(keys)]


def losses_in(info: SourceInfo, kind: Container | None) -> list[str]:
    """Return phrases for the source's tags and chapters that the container `kind` cannot store.

    `kind` is None for an output that holds only frames, such as Y4M.
    """
    muxer, keys = kind.muxer if kind else "", list[str]()
    if not (kind and kind.holds_tags):
        of_file = _AVI_TAGS if muxer == "avi" else ()
        keys += (key for key in file_tags(info, kind) if key.lower() not in of_file)
    if muxer not in ("matroska", "webm"):
        held = (*_AUTOMATIC_TRACK_TAGS, *_TRACK_TAGS.get(muxer, ()))
        boxed = _boxed_tags(info) if muxer in QUICKTIME else set()
        others = (*info.audio_tracks, *info.side_tracks) if kind else ()
        for tags in (info.video_metadata, *(stream.metadata for stream in others)):
            keys += (k for k in carried_tags(tags) if k.lower() not in held and k not in boxed)
    lost = describe_tags(keys)
    if info.chapters and not (kind and kind.holds_tags):
        lost.append("the chapters")
    return lost


def timecode_of(info: SourceInfo) -> str:
    tags = {**info.metadata, **info.video_metadata}
    return next((value for key, value in tags.items() if key.lower() == "timecode"), "")


def copy_labels(source: Stream, target: Stream) -> None:
    """Copy a track's tags, such as language and title, and its dispositions, such as default."""
    target.metadata.update(carried_tags(source.metadata))
    target.disposition = source.disposition


def describe_tags(keys: list[str]) -> list[str]:
    """Return a list with one phrase like "tags (title, date)", or an empty list for no keys."""
    return [f"tags ({', '.join(dict.fromkeys(keys))})"] if keys else []


def _boxed_tags(info: SourceInfo) -> set[str]:
    """Return the keys of the tags in the MP4 metadata boxes that were kept from the input file."""
    return {key for box in info.boxes for key in box.tags}
