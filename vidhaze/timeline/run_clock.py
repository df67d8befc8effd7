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
        """Return how many seconds the output so far extends past the wall time `now`.

        The output ends with the latest camera connection or repeat of a looped file. The result is
        negative if that end is in the past, and 0 before the first connection or repeat.
        """
        if self._timeline is None:
            return 0
        return self._timeline.end + self._timeline.audio_drift + self._epoch - now

    def next_timeline(self, now: float) -> Timeline[Any]:
        """Create the timeline for the next camera connection or repeat of a looped file.

        `now` is the wall time at which its first frame arrives.
        """
        start = self._timeline.end + max(-self.lead(now), 0) if self._timeline else 0
        start = round(start / self._tick) * self._tick
        self._timeline, self._epoch = Timeline(self._tick, start), now - start
        return self._timeline
