"""Tells the metadata that describes a recording from what describes only the old file."""

import re
from collections.abc import Mapping

CONTENT_CREDENTIALS = "the content credentials (C2PA)"
"""They are a signature of the old pixels, so no output keeps them."""
XMP_DATA = "the XMP data"
UNREADABLE_METADATA = "metadata that cannot be read"

_ABOUT_THE_OLD_FILE = re.compile(
    # The container and the programs that wrote it.
    r"major_brand|minor_version|compatible_brands|vendor_id|alpha_mode|file_package_\w+"
    r"|encoder(_options|_settings)?|encoding params|software|writing_\w+|metadatacreator|wmfsdk\w+"
    # The encoded streams, and FLV's index.
    r"|(duration|bps|bitsps|number_of_\w+|_statistics_\w+)(-\w+)?|itunsmpb|isvbr|deviceconformance\w+"
    r"|has(audio|video|metadata|keyframes|cuepoints)|canseektoend|(audio|video|data)size"
    r"|last(keyframe)?(timestamp|location)",
    re.IGNORECASE,
)


def is_carried(key: str) -> bool:
    """Return whether a tag of this name is still true once the video is encoded again."""
    return not _ABOUT_THE_OLD_FILE.fullmatch(key)


def carried_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Return the tags that are still true once the video is encoded again."""
    carried = {
        key: value
        for key, value in tags.items()
        # FFmpeg repeats a tag under its language, as in make-eng.
        if is_carried(key) and not (key[-4:-3] == "-" and tags.get(key[:-4]) == value)
    }
    if "creation_time" in carried:  # FFmpeg joins the times where a file states two.
        carried["creation_time"] = carried["creation_time"].partition(";")[0]
    return carried
