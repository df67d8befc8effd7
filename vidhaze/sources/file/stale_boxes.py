"""Remove the MP4 metadata that trimming, resizing or re-encoding would make wrong."""

from collections.abc import Iterable, Iterator

from vidhaze.media.source import MetadataBox
from vidhaze.media.stills.xmp import Packet
from vidhaze.media.stills.xmp_properties import remove_credentials
from vidhaze.media.tags import CONTENT_CREDENTIALS, XMP_DATA
from vidhaze.settings.footage import Footage

_UUID_BYTES = 16


def without_stale_metadata(
    boxes: Iterable[MetadataBox], settings: Footage, lost: list[str]
) -> Iterator[MetadataBox]:
    """Yield the MP4 boxes without the metadata that would be wrong for the output.

    Trimming invalidates XMP's duration and markers and GoPro's highlights, and resizing invalidates
    XMP's frame size. Content credentials in XMP are always removed. A label for each removed item
    is appended to `lost`.
    """
    is_trimmed = bool(settings.start or settings.duration)
    stale = {}
    if is_trimmed:
        stale["xmpDM:(duration|Tracks|markers)"] = "the duration and markers in the XMP data"
    if settings.size:
        stale["xmpDM:videoFrameSize"] = "the frame size in the XMP data"
    for box in boxes:
        if box.label == XMP_DATA:
            yield _edit_xmp(box, stale, lost)
        elif is_trimmed and box.name == b"HMMT":
            lost.append(
                "GoPro's list of highlights (those in the chosen range are kept as chapters)"
            )
        else:
            yield box


def _edit_xmp(box: MetadataBox, stale: dict[str, str], lost: list[str]) -> MetadataBox:
    start = _UUID_BYTES if box.name == b"uuid" else 0
    try:
        packet = Packet(box.content[start:])
        removed = [name for pattern, name in stale.items() if packet.remove(pattern)]
        if remove_credentials(packet):
            removed.append(CONTENT_CREDENTIALS)
        content = box.content[:start] + bytes(packet)
    except ValueError:
        # Keep XMP that cannot be parsed, since another program may be able to read it.
        return box
    lost += removed
    return box._replace(content=content)
