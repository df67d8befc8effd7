"""The one warning that names all that an output could not keep."""

import logging
import re
from collections.abc import Iterable

from vidhaze.media import frames, sei, tracks
from vidhaze.media.pixels.orientation import lost_in_turning
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import USER_DATA, SidePacket, SourceInfo
from vidhaze.outputs.encoding import tags

_log = logging.getLogger(__name__)

_MOST_NAMED = 30
_PART = re.compile(r"\b(?:box|bytes|chunk|field|segment|stream|tag) ")


def warn_of_losses(name: object, lost: Iterable[str]) -> None:
    """Give the one warning that names what an output lacks, if it lacks anything."""
    if named := list(dict.fromkeys(filter(None, lost))):
        if len(named) > _MOST_NAMED:
            # Only the names of a file's parts can be this many, so those are the ones to cut.
            named.sort(key=lambda each: bool(_PART.search(each)))
            named[_MOST_NAMED - 1 :] = [f"and {len(named) - _MOST_NAMED + 1} more"]
        # The keys of a damaged file's tags may hold control characters, or bytes that are no text.
        listed = "".join(c if c.isprintable() else "?" for c in ", ".join(named))
        _log.warning("Dropped from %s: %s.", name, listed)


def warn_of_guessed_rate(name: object, info: SourceInfo) -> None:
    if info.is_rate_guessed:
        _log.warning(
            "The input states no frame rate, so %s gets %s fps, which is only a guess. "
            "Give the right one with --input-rate.",
            *(name, info.rate),
        )


def all_but_the_picture(info: SourceInfo) -> list[str]:
    """What is lost to an output that holds nothing but frames."""
    return [
        *map(tracks.describe, (*info.audio_tracks, *info.side_tracks)),
        *info.left_behind,
        *(box.label for box in info.boxes),
        *lost_in_turning(info.display_matrix),
        *tags.not_held(info, None),
        *["the uneven frame times"] * (not info.has_even_rate),
    ]


def lost_with(item: Result) -> set[str]:
    """What such an output loses with this item, beyond what `all_but_the_picture` knows."""
    if isinstance(item, Processed) and item.shown.color_trc in frames.HDR_TRANSFERS:
        return {"the HDR tags"}
    if isinstance(item, SidePacket) and item.track == USER_DATA:
        return {message.label for message in sei.parse(bytes(item.packet))}
    return set()
