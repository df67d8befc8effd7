"""Works out when a recording began, or the part of it that is kept."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from vidhaze.media.source import LooseBox

_DATE_TAGS = re.compile(r"(.*\.)?(creation_?(time|date)|date(_recorded)?)(-\w+)?", re.IGNORECASE)
_DATE_AND_TIME = re.compile(r"(\d{4}-\d\d-\d\d(?P<gap>[T ])\d\d:\d\d:\d\d)(?:\.\d{1,6})?", re.ASCII)
_TIMECODE = re.compile(r"(\d{1,3}):(\d\d):(\d\d)([:;.])(\d{1,3})", re.ASCII)
_ZONE_OFFSETS = range(-14 * 3600, 14 * 3600 + 1, 900)
_TAPE_PACKS = [80 * block + 3 + 5 * pack for block in (3, 4, 5) for pack in range(15)]
"""Where a DV frame has its packs of five bytes, the first of which tells their kind."""
_TAPE_DATE, _TAPE_TIME = b"\x62", b"\x63"


def moved_tags(
    tags: Mapping[str, str], seconds: float, frames: int, rate: Fraction
) -> dict[str, str]:
    """Dates are later by `seconds`, and timecodes by `frames`. Each keeps its form and its zone."""
    moved = dict(tags)
    for key, value in tags.items():
        if key.lower() == "timecode" and frames:
            moved[key] = later_timecode(value, frames, rate)
        elif _DATE_TAGS.fullmatch(key) and seconds:
            moved[key] = _DATE_AND_TIME.sub(lambda found: _later_date(found, seconds), value)
    return moved


def moved_boxes(
    boxes: Iterable[LooseBox], tags: Mapping[str, str], seconds: float, frames: int, rate: Fraction
) -> Iterator[LooseBox]:
    """Move the dates and the timecode of these tags wherever a box repeats them.

    A date may be repeated in another time zone. A text keeps its length, so that the sizes stated
    inside the box stay right.
    """
    dated = (value for key, value in tags.items() if _DATE_TAGS.fullmatch(key))
    dates = {_parsed(found[1]) for value in dated for found in _DATE_AND_TIME.finditer(value)}
    in_any_zone = {date + offset for date in dates if date is not None for offset in _ZONE_OFFSETS}
    timecode = tags.get("timecode", "")
    later = later_timecode(timecode, frames, rate)

    def moved(found: re.Match[str]) -> str:
        return _later_date(found, seconds) if _parsed(found[1]) in in_any_zone else found[0]

    for box in boxes:
        text = _DATE_AND_TIME.sub(moved, box.content.decode("latin-1"))
        if len(later) == len(timecode):
            text = text.replace(timecode, later)
        yield box._replace(content=text.encode("latin-1"))


def later_timecode(timecode: str, frames: int, rate: Fraction) -> str:
    """SMPTE 12M. A semicolon marks drop-frame: nine minutes in ten skip their first numbers."""
    if not (found := _TIMECODE.fullmatch(timecode)):
        return timecode
    hours, minutes, seconds, frame = (int(found[group]) for group in (1, 2, 3, 5))
    fps = max(round(rate), 1)
    dropped = fps // 15 if found[4] != ":" and fps % 30 == 0 else 0
    minute, minutes = 60 * fps - dropped, 60 * hours + minutes
    ten_minutes = 10 * minute + dropped
    count = (60 * minutes + seconds) * fps + frame - dropped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count % (144 * ten_minutes), ten_minutes)
    number = tens * 600 * fps + rest + dropped * (max(rest - dropped, 0) // minute)
    seconds, frame = divmod(number, fps)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{found[4]}{frame:02}"


def tape_date(frame: bytes) -> str:
    """When a DV frame was shot, by the camcorder's clock. Nothing if that was not set."""
    packs = {frame[place : place + 1]: frame[place + 2 : place + 5] for place in _TAPE_PACKS}
    try:
        fields = packs[_TAPE_DATE] + packs[_TAPE_TIME]
        digits = int.from_bytes(fields) & 0x3F1FFF_7F7F3F  # the other bits are flags
        date = datetime.datetime.strptime(f"{digits:012x}", "%d%m%y%S%M%H")
    except (KeyError, ValueError):
        return ""
    return "" if date.year == 1970 else str(date)


def _parsed(date: str) -> int | None:
    """Return the seconds since 1970 of a date that is taken to be in UTC."""
    with contextlib.suppress(ValueError):
        return calendar.timegm(datetime.datetime.fromisoformat(date).timetuple())
    return None


def _later_date(found: re.Match[str], seconds: float) -> str:
    try:
        later = datetime.datetime.fromisoformat(found[0]) + datetime.timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return found[0]
    return later.isoformat(found["gap"], "microseconds")[: len(found[0])]
