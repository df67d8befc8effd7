"""Pace recorded video so that it plays in real time."""

import math
import threading
import time
from collections.abc import Iterable, Iterator

from vidhaze.media.source import Frame, Item
from vidhaze.timeline.timeline import LONGEST_LIVE_PAUSE

_MAX_CATCH_UP_SPEED = 2.0
"""Playback catches up at no more than this multiple of real time.

It falls behind while an HLS segment is fetched, for example. A faster burst would drop frames.
"""


def paced(
    items: Iterable[Item], stop_event: threading.Event, longest_wait: float = LONGEST_LIVE_PAUSE
) -> Iterator[Item]:
    """Yield the items, delaying each frame until its timestamp is due in real time.

    If a frame is at least `longest_wait` seconds early or `LONGEST_LIVE_PAUSE` seconds late, pacing
    restarts from that frame. Setting `stop_event` ends the waiting, but not the iteration.
    """
    epoch, last_time, released_at = -math.inf, 0.0, 0.0
    for item in items:
        if isinstance(item, Frame):
            now = time.monotonic()
            if -LONGEST_LIVE_PAUSE < (early := epoch + item.time - now) < longest_wait:
                soonest = released_at + (item.time - last_time) / _MAX_CATCH_UP_SPEED
                wait = max(early, soonest - now, 0)
            else:
                epoch, wait = now - item.time, 0
            last_time, released_at = item.time, now + wait
            stop_event.wait(wait)
        yield item
