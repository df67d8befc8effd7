"""Joins the connections of a camera, or the rounds of a loop, into one continuous time."""

from typing import Any

from vidhaze.timeline.timeline import Timeline


class RunClock:
    """Starts each part's timeline so that an outage keeps its true length."""

    def __init__(self, tick: float) -> None:
        self._tick = tick
        self._timeline: Timeline[Any] | None = None
        self._epoch = 0.0
        """The wall time of time zero. Measuring from it keeps errors from adding up."""

    @property
    def has_begun(self) -> bool:
        return self._timeline is not None

    def lead(self, now: float) -> float:
        """Return the seconds by which the last part ends after `now`."""
        if self._timeline is None:
            return 0
        return self._timeline.end + self._timeline.audio_drift + self._epoch - now

    def next_timeline(self, now: float) -> Timeline[Any]:
        """Return the timeline of a part whose first frame arrives `now`."""
        start = self._timeline.end + max(-self.lead(now), 0) if self._timeline else 0
        start = round(start / self._tick) * self._tick
        self._timeline, self._epoch = Timeline(self._tick, start), now - start
        return self._timeline
