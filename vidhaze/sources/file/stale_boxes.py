"""Takes out of an MP4's metadata boxes what the job makes untrue."""

from collections.abc import Iterable, Iterator

from vidhaze.media.source import LooseBox
from vidhaze.media.stills.xmp import Packet
from vidhaze.media.stills.xmp_properties import remove_credentials
from vidhaze.media.tags import CONTENT_CREDENTIALS, XMP_DATA
from vidhaze.settings.footage import Footage

_UUID_BYTES = 16


def still_true(boxes: Iterable[LooseBox], settings: Footage, lost: list[str]) -> Iterator[LooseBox]:
    """Yield the boxes as they are true of the result, and add names for the rest to `lost`."""
    is_part = bool(settings.start or settings.duration)
    stale = {}
    if is_part:
        stale["xmpDM:(duration|Tracks|markers)"] = "the duration and markers in the XMP data"
    if settings.size:
        stale["xmpDM:videoFrameSize"] = "the frame size in the XMP data"
    for box in boxes:
        if box.label == XMP_DATA:
            yield _edited(box, stale, lost)
        elif is_part and box.name == b"HMMT":
            lost.append("GoPro's list of highlights (those in the part are kept as chapters)")
        else:
            yield box


def _edited(box: LooseBox, stale: dict[str, str], lost: list[str]) -> LooseBox:
    start = _UUID_BYTES if box.name == b"uuid" else 0
    try:
        packet = Packet(box.content[start:])
        removed = [name for pattern, name in stale.items() if packet.remove(pattern)]
        if remove_credentials(packet):
            removed.append(CONTENT_CREDENTIALS)
        content = box.content[:start] + bytes(packet)
    except ValueError:  # A program that can read more of it should still get the chance.
        return box
    lost += removed
    return box._replace(content=content)
