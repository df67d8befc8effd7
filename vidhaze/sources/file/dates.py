"""Read a recording's dates and timecodes, and advance them when its start is trimmed off."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from vidhaze.media.source import MetadataBox

_DATE_TAGS = re.compile(r"(.*\.)?(creation_?(time|date)|date(_recorded)?)(-\w+)?", re.IGNORECASE)
_DATE_AND_TIME = re.compile(r"(\d{4}-\d\d-\d\d(?P<gap>[T ])\d\d:\d\d:\d\d)(?:\.\d{1,6})?", re.ASCII)
_TIMECODE = re.compile(r"(\d{1,3}):(\d\d):(\d\d)([:;.])(\d{1,3})", re.ASCII)
_ZONE_OFFSETS = range(-14 * 3600, 14 * 3600 + 1, 900)
_DV_PACK_OFFSETS = [80 * block + 3 + 5 * pack for block in (3, 4, 5) for pack in range(15)]
"""A DV frame has five-byte metadata packs at these byte offsets. The first byte is the type."""
_DV_DATE_PACK, _DV_TIME_PACK = b"\x62", b"\x63"


def advance_tags(
    tags: Mapping[str, str], seconds: float, frames: int, rate: Fraction
) -> dict[str, str]:
    """Return a copy of the tags with dates advanced by `seconds` and timecodes by `frames`.

    Each value keeps its format and its time zone. `rate` is the frame rate.
    """
    advanced = dict(tags)
    for key, value in tags.items():
        if key.lower() == "timecode" and frames:
            advanced[key] = advance_timecode(value, frames, rate)
        elif _DATE_TAGS.fullmatch(key) and seconds:
            advanced[key] = _DATE_AND_TIME.sub(lambda found: _advance_date(found, seconds), value)
    return advanced


def advance_boxes(
    boxes: Iterable[MetadataBox],
    tags: Mapping[str, str],
    seconds: float,
    frames: int,
    rate: Fraction,
) -> Iterator[MetadataBox]:
    """Yield the MP4 boxes, advancing each date or timecode in them that also occurs in `tags`.

    Dates advance by `seconds`. A date counts as occurring in `tags` even if it differs by a time
    zone offset. The timecode advances by `frames`, at the frame rate `rate`. Each text keeps its
    length, so the sizes stored inside a box stay valid.
    """
    dated = (value for key, value in tags.items() if _DATE_TAGS.fullmatch(key))
    dates = {
        _epoch_seconds(found[1]) for value in dated for found in _DATE_AND_TIME.finditer(value)
    }
    in_any_zone = {date + offset for date in dates if date is not None for offset in _ZONE_OFFSETS}
    timecode = tags.get("timecode", "")
    later = advance_timecode(timecode, frames, rate)

    def advanced(found: re.Match[str]) -> str:
        return (
            _advance_date(found, seconds) if _epoch_seconds(found[1]) in in_any_zone else found[0]
        )

    for box in boxes:
        text = _DATE_AND_TIME.sub(advanced, box.content.decode("latin-1"))
        if len(later) == len(timecode):
            text = text.replace(timecode, later)
        yield box._replace(content=text.encode("latin-1"))


def advance_timecode(timecode: str, frames: int, rate: Fraction) -> str:
    """Return an SMPTE 12M timecode advanced by `frames`, or unchanged if it cannot be parsed.

    A semicolon or full stop before the frame number marks drop-frame timecode, which skips the
    first frame numbers in nine of every ten minutes.
    """
    if not (found := _TIMECODE.fullmatch(timecode)):
        return timecode
    hours, minutes, seconds, frame = (int(found[group]) for group in (1, 2, 3, 5))
    fps = max(round(rate), 1)
    dropped = fps // 15 if found[4] != ":" and fps % 30 == 0 else 0
    frames_per_minute, minutes = 60 * fps - dropped, 60 * hours + minutes
    frames_per_ten_minutes = 10 * frames_per_minute + dropped
    count = (60 * minutes + seconds) * fps + frame - dropped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count % (144 * frames_per_ten_minutes), frames_per_ten_minutes)
    number = tens * 600 * fps + rest + dropped * (max(rest - dropped, 0) // frames_per_minute)
    seconds, frame = divmod(number, fps)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{found[4]}{frame:02}"


def dv_recording_date(frame: bytes) -> str:
    """Return the recording date and time stored in a DV frame, as "YYYY-MM-DD HH:MM:SS".

    The result is empty if the frame has no date or the camcorder's clock was not set.
    """
    packs = {
        frame[offset : offset + 1]: frame[offset + 2 : offset + 5] for offset in _DV_PACK_OFFSETS
    }
    try:
        fields = packs[_DV_DATE_PACK] + packs[_DV_TIME_PACK]
        digits = int.from_bytes(fields) & 0x3F1FFF_7F7F3F  # The other bits are flags.
        date = datetime.datetime.strptime(f"{digits:012x}", "%d%m%y%S%M%H")
    except (KeyError, ValueError):
        return ""
    return "" if date.year == 1970 else str(date)


def _epoch_seconds(date: str) -> int | None:
    """Return an ISO date as seconds since 1970, assuming UTC, or None if it is invalid."""
    with contextlib.suppress(ValueError):
        return calendar.timegm(datetime.datetime.fromisoformat(date).timetuple())
    return None


def _advance_date(found: re.Match[str], seconds: float) -> str:
    try:
        later = datetime.datetime.fromisoformat(found[0]) + datetime.timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return found[0]
    return later.isoformat(found["gap"], "microseconds")[: len(found[0])]
