"""The metadata of files and tracks."""

import re
from collections.abc import Mapping

from av.stream import Stream

_OF_THE_OLD_FILE = re.compile(
    r"major_brand|minor_version|compatible_brands|encoder|software|vendor_id|alpha_mode|"
    r"(duration|bps|number_of_\w+|_statistics_\w+)(-\w+)?|location-\w+",
    re.IGNORECASE,
)
AVI_TAGS = ("title", "artist", "album", "date", "comment", "genre", "copyright", "timecode")
_QUICKTIME_TAGS = (*AVI_TAGS, "creation_time", "location")


def carried_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """All but those that describe how the old file was stored."""
    carried = {key: value for key, value in tags.items() if not _OF_THE_OLD_FILE.fullmatch(key)}
    if "creation_time" in carried:  # FFmpeg joins the times where a file states two
        carried["creation_time"] = carried["creation_time"].partition(";")[0]
    return carried


def has_own_keys(tags: Mapping[str, str]) -> bool:
    """Whether MP4 and MOV need their table of free keys, which fewer programs read."""
    return any(key.lower() not in _QUICKTIME_TAGS for key in tags)


def copy_labels(source: Stream, target: Stream) -> None:
    """Language, title, and marks such as default and forced."""
    target.metadata.update(carried_tags(source.metadata))
    target.disposition = source.disposition
