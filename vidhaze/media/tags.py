"""Decide which metadata tags to copy to an output, and name kinds of metadata for warnings.

Tags that describe the recording are copied. Tags that describe only the input's encoding are not.
"""

import re
from collections.abc import Mapping

CONTENT_CREDENTIALS = "the content credentials (C2PA)"
"""Warnings use this label for C2PA data, which signs the original pixels and is never copied."""
XMP_DATA = "the XMP data"
UNREADABLE_METADATA = "metadata that cannot be read"

_ENCODING_SPECIFIC_KEY = re.compile(
    # These keys describe the container and the programs that wrote it.
    r"major_brand|minor_version|compatible_brands|vendor_id|alpha_mode|file_package_\w+"
    r"|encoder(_options|_settings)?|encoding params|software|writing_\w+|metadatacreator|wmfsdk\w+"
    # These keys describe the encoded streams and FLV's index.
    r"|(duration|bps|bitsps|number_of_\w+|_statistics_\w+)(-\w+)?|itunsmpb|isvbr|deviceconformance\w+"
    r"|has(audio|video|metadata|keyframes|cuepoints)|canseektoend|(audio|video|data)size"
    r"|last(keyframe)?(timestamp|location)",
    re.IGNORECASE,
)


def is_carried(key: str) -> bool:
    """Return whether a metadata tag with this key stays valid after the video is re-encoded."""
    return not _ENCODING_SPECIFIC_KEY.fullmatch(key)


def carried_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Return the metadata tags that stay valid after re-encoding, without duplicates."""
    carried = {
        key: value
        for key, value in tags.items()
        # FFmpeg repeats a tag with a language suffix, as in make-eng.
        if is_carried(key) and not (key[-4:-3] == "-" and tags.get(key[:-4]) == value)
    }
    if "creation_time" in carried:  # If a file states two times, FFmpeg joins them with ";".
        carried["creation_time"] = carried["creation_time"].partition(";")[0]
    return carried
