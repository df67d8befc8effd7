"""Join a camera's connections, or the repeats of a looped file, into one continuous timeline."""

from typing import Any

from vidhaze.timeline.timeline import Timeline


class RunClock:
    """A `RunClock` keeps timestamps continuous across the parts of a live run.

    A part is one connection to a camera, or one repeat of a looped file. Each part gets its own
    `Timeline`, whose start is chosen so that an outage keeps its true length.
    """

    def __init__(self, tick: float) -> None:
        self._tick = tick
        self._timeline: Timeline[Any] | None = None
        self._epoch = 0.0
        """This is the wall time, in seconds, that corresponds to output time zero.

        Measuring from this fixed point keeps errors from accumulating.
        """

    @property
    def has_begun(self) -> bool:
        return self._timeline is not None

    def lead(self, now: float) -> float:
        """Return how many seconds the end of the latest part is ahead of the wall time `now`.

        The result is negative if that part has already ended, and 0 if there is no part yet.
        """
        if self._timeline is None:
            return 0
        return self._timeline.end + self._timeline.audio_drift + self._epoch - now

    def next_timeline(self, now: float) -> Timeline[Any]:
        """Create the timeline for a new part, whose first frame arrives at the wall time `now`."""
        start = self._timeline.end + max(-self.lead(now), 0) if self._timeline else 0
        start = round(start / self._tick) * self._tick
        self._timeline, self._epoch = Timeline(self._tick, start), now - start
        return self._timeline
