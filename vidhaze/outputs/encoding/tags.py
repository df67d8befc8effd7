"""Decides which tags of a file and its tracks a container holds, and where."""

from av.stream import Stream

from vidhaze.media import mp4_tags
from vidhaze.media.source import LooseBox, SourceInfo
from vidhaze.media.tags import carried_tags
from vidhaze.outputs.encoding.containers import QUICKTIME, Container

_AVI_TAGS = ("title", "artist", "album", "date", "comment", "genre", "copyright", "timecode")
_QUICKTIME_TAGS = (*_AVI_TAGS, "creation_time")
"""The tags that FFmpeg writes into both MP4 and MOV where players look for them."""
_ITUNES_ITEMS = {"description": b"desc", "composer": b"\xa9wrt", "album_artist": b"aART"}
_OF_ANY_TRACK = ("language", "handler_name", "creation_time", "timecode", "filename", "mimetype")
"""Muxers fill these in by themselves, or they repeat the file's."""
_TRACK_TAGS = {**dict.fromkeys(QUICKTIME, ("title", "reel_name")), "avi": ("title",)}


def file_tags(info: SourceInfo, kind: Container | None) -> dict[str, str]:
    """Return the file's tags, with the date and the timecode where this container has them."""
    tags, video = carried_tags(info.metadata), carried_tags(info.video_metadata)
    for key in ("creation_time",) if kind and kind.holds_tags else ("creation_time", "timecode"):
        if key in video:
            tags.setdefault(key, video[key])
    if kind and kind.muxer == "avi" and "creation_time" in tags and "date" not in tags:
        tags["date"] = tags.pop("creation_time")
    return tags


def muxer_tags(info: SourceInfo, kind: Container) -> dict[str, str]:
    """Return the file's tags that the muxer is to write. For the others, see `metadata_boxes`."""
    tags = file_tags(info, kind)
    if kind.is_quicktime:
        return {key: value for key, value in tags.items() if key.lower() in _QUICKTIME_TAGS}
    return tags


def metadata_boxes(info: SourceInfo, timecode: str) -> list[LooseBox]:
    """Return the source's boxes for an MP4 or MOV file, and one for each tag that has none.

    FFmpeg would write the position with an invented altitude into a box that Android does not
    read, and other tags into one that Apple's programs do not read. A `timecode` becomes a tag.
    """
    carried, boxed = carried_tags(info.metadata), _boxed_tags(info)
    tags = {key: value for key, value in carried.items() if key.lower() not in _QUICKTIME_TAGS}
    tags["timecode"] = timecode
    loose = (key for key in tags if key and tags[key] and key not in boxed)
    return [*info.boxes, *(_box_for(key, tags[key]) for key in loose)]


def _box_for(key: str, value: str) -> LooseBox:
    # Matroska has its keys in capitals, and devices know them only in their own spelling.
    spelt = key.lower().replace("iso6709", "ISO6709") if key.isupper() else key
    parents: tuple[bytes, ...]
    parents, content = (b"meta",), mp4_tags.text_item(value)
    if spelt == "location" and value[0] in "+-":  # It is ISO 6709, and not the name of a place.
        parents, name, content = (b"udta",), b"\xa9xyz", mp4_tags.user_data_text(value)
    elif spelt in _ITUNES_ITEMS:
        parents, name = (b"udta", b"meta"), _ITUNES_ITEMS[spelt]
    else:
        name = mp4_tags.KEY_NAMESPACE + spelt.encode(errors="replace")
    return LooseBox((b"moov", *parents), name, content, "", (key,))


def lost_with(boxes: list[LooseBox]) -> list[str]:
    """Return names for what an MP4 or MOV file lacks without these boxes."""
    keys = [key for box in boxes for key in box.tags if key.lower() not in _QUICKTIME_TAGS]
    return [*(box.label for box in boxes), *named(keys)]


def not_held(info: SourceInfo, kind: Container | None) -> list[str]:
    """Name the tags and chapters that a container lacks. None stands for bare frames."""
    muxer, keys = kind.muxer if kind else "", list[str]()
    if not (kind and kind.holds_tags):
        of_file = _AVI_TAGS if muxer == "avi" else ()
        keys += (key for key in file_tags(info, kind) if key.lower() not in of_file)
    if muxer not in ("matroska", "webm"):
        held = (*_OF_ANY_TRACK, *_TRACK_TAGS.get(muxer, ()))
        boxed = _boxed_tags(info) if muxer in QUICKTIME else set()
        others = (*info.audio_tracks, *info.side_tracks) if kind else ()
        for tags in (info.video_metadata, *(stream.metadata for stream in others)):
            keys += (k for k in carried_tags(tags) if k.lower() not in held and k not in boxed)
    lost = named(keys)
    if info.chapters and not (kind and kind.holds_tags):
        lost.append("the chapters")
    return lost


def timecode_of(info: SourceInfo) -> str:
    tags = {**info.metadata, **info.video_metadata}
    return next((value for key, value in tags.items() if key.lower() == "timecode"), "")


def copy_labels(source: Stream, target: Stream) -> None:
    """Copy a track's language, its title, and marks such as default and forced."""
    target.metadata.update(carried_tags(source.metadata))
    target.disposition = source.disposition


def named(keys: list[str]) -> list[str]:
    """Return one name for the loss of all these tags, if there are any."""
    return [f"tags ({', '.join(dict.fromkeys(keys))})"] if keys else []


def _boxed_tags(info: SourceInfo) -> set[str]:
    return {key for box in info.boxes for key in box.tags}
