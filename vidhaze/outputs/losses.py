"""Warn about the tracks, metadata and other properties of a source that an output drops."""

import logging
import re
from collections.abc import Iterable

from vidhaze.media import frames, sei, tracks
from vidhaze.media.pixels.orientation import rotation_losses
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import USER_DATA, SidePacket, SourceInfo
from vidhaze.outputs.encoding import tags

_log = logging.getLogger(__name__)

_MAX_LISTED = 30
_FILE_PART = re.compile(r"\b(?:box|bytes|chunk|field|segment|stream|tag) ")


def warn_of_losses(name: object, lost: Iterable[str]) -> None:
    """Log one warning that lists everything in `lost` as dropped from the output called `name`.

    Empty and repeated entries are skipped, and a long list is shortened. If no entry remains,
    nothing is logged.
    """
    if labels := list(dict.fromkeys(filter(None, lost))):
        if len(labels) > _MAX_LISTED:
            # Only a file's boxes, chunks and similar parts can be so numerous, so cut those first.
            labels.sort(key=lambda each: bool(_FILE_PART.search(each)))
            labels[_MAX_LISTED - 1 :] = [f"and {len(labels) - _MAX_LISTED + 1} more"]
        # The tag keys of a damaged file may contain control characters or undecodable bytes.
        listed = "".join(c if c.isprintable() else "?" for c in ", ".join(labels))
        _log.warning("Dropped from %s: %s.", name, listed)


def warn_of_guessed_rate(name: object, info: SourceInfo) -> None:
    if info.is_rate_guessed:
        _log.warning(
            "The input states no frame rate, so %s gets %s fps, which is only a guess. "
            "Set the correct rate with --input-rate.",
            name,
            info.rate,
        )


def losses_of_raw_output(info: SourceInfo) -> list[str]:
    """List the source's tracks and metadata that Y4M or an image sequence cannot store.

    Those outputs hold only frames. The result consists of phrases for `warn_of_losses`.
    """
    lost = [
        *map(tracks.describe, (*info.audio_tracks, *info.side_tracks)),
        *info.dropped_content,
        *(box.label for box in info.boxes),
        *rotation_losses(info.display_matrix),
        *tags.losses_in(info, None),
    ]
    if not info.has_constant_rate:
        lost.append("the variable frame rate")
    return lost


def losses_of_raw_item(item: Result) -> set[str]:
    """Return phrases for the HDR tags or SEI messages of `item` that a frames-only output drops.

    Unlike the losses in `losses_of_raw_output`, these cannot be known from the source's header.
    """
    if isinstance(item, Processed) and item.shown.color_trc in frames.HDR_TRANSFERS:
        return {"the HDR tags"}
    if isinstance(item, SidePacket) and item.track == USER_DATA:
        return {message.label for message in sei.parse(bytes(item.packet))}
    return set()
