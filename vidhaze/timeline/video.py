"""The second step for video: steer its times gradually towards the audio or the real time."""

from typing import NamedTuple

from vidhaze.timeline.jumps import JITTER

SYNC_TOLERANCE = 0.04
"""Video keeps its own timestamps until they are this far from the audio."""

_EASING = 0.5
"""The time constant with which an error is corrected."""
_FASTEST_SLEW = 0.5
_SHORTEST_OUTAGE = 1.0


class Line(NamedTuple):
    """A correction that changes evenly with the position."""

    value: float
    position: float = 0
    slope: float = 0

    def at(self, position: float) -> float:
        return self.value + self.slope * (position - self.position)


class VideoClock:
    """Adds a correction to each position, and keeps the times rising by whole ticks."""

    def __init__(self, tick: float) -> None:
        self.target = Line(0)
        self.correction = 0.0
        self._tick = tick
        self._position: float | None = None
        self._ticks: int | None = None

    def aim_at(self, target: Line) -> None:
        """Set the correction to approach. If a right clock has stood still, jump at once."""
        was_even, self.target = not self.target.slope, target
        if was_even and not target.slope and target.value - self.correction > _SHORTEST_OUTAGE:
            self.correction = target.value

    def place(self, position: float, usual_step: float) -> float:
        earlier = position if self._position is None else self._position
        self._position = max(position, earlier)
        step = self._position - earlier
        self.correction += self.target.slope * step
        elapsed = step * (1 + self.target.slope)
        error = self.target.at(self._position) - self.correction
        limit = _FASTEST_SLEW * elapsed
        self.correction += min(max(error * min(elapsed / _EASING, 1), -limit), limit)

        ticks = round((position + self.correction) / self._tick)
        if self._ticks is not None and ticks <= self._ticks:
            # The frames run at double speed until their timestamps have caught up.
            room = JITTER - (self._ticks - ticks) * self._tick
            ticks = self._ticks + max(round(min(usual_step / 2, room) / self._tick), 1)
        self._ticks = ticks
        return ticks * self._tick
