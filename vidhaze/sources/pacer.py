"""Plays recorded video at its own pace."""

import math
import threading
import time
from collections.abc import Iterable, Iterator

from vidhaze.media.source import Frame, Item
from vidhaze.timeline.timeline import LONGEST_LIVE_PAUSE

_FASTEST = 2.0
"""The speed at which lost time is made up, as after fetching a segment. Rushing drops frames."""


def paced(
    items: Iterable[Item], ending: threading.Event, longest_wait: float = LONGEST_LIVE_PAUSE
) -> Iterator[Item]:
    """Hold back each frame that comes sooner than its time says, unless that takes too long."""
    epoch, last_time, released_at = -math.inf, 0.0, 0.0
    for item in items:
        if isinstance(item, Frame):
            now = time.monotonic()
            if -LONGEST_LIVE_PAUSE < (early := epoch + item.time - now) < longest_wait:
                soonest = released_at + (item.time - last_time) / _FASTEST
                wait = max(early, soonest - now, 0)
            else:
                epoch, wait = now - item.time, 0
            last_time, released_at = item.time, now + wait
            ending.wait(wait)
        yield item
