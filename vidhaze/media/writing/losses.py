"""The one warning that names all that an output could not keep."""

import logging
from collections.abc import Sequence

from vidhaze.media import tracks
from vidhaze.media.source import SourceInfo

_log = logging.getLogger(__name__)


def warn_of_losses(name: object, lost: Sequence[str]) -> None:
    if lost:
        _log.warning("Dropped from %s: %s.", name, ", ".join(lost))


def all_but_the_picture(info: SourceInfo) -> list[str]:
    """What is lost to an output that holds nothing but frames."""
    lost = [*map(tracks.describe, (*info.sound_tracks, *info.side_tracks)), *info.left_behind]
    return lost + ["the uneven frame times"] * (not info.has_even_rate)
