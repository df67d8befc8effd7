"""Correct video timestamps gradually, so that the video follows the audio or real time.

This step runs after `jumps.py` has removed the clock jumps.
"""

from typing import NamedTuple

from vidhaze.timeline.jumps import JITTER

SYNC_TOLERANCE = 0.04
"""Video keeps its own timestamps until it is this many seconds out of sync with the audio."""

_TIME_CONSTANT = 0.5
"""An error in the video's timing is corrected with this time constant, in seconds."""
_FASTEST_SLEW = 0.5
"""While its timing is corrected, video runs fast or slow by at most this fraction."""
_SHORTEST_OUTAGE = 1.0
"""A forward correction of more than this many seconds counts as an outage, and is not smoothed."""


class LinearCorrection(NamedTuple):
    """A `LinearCorrection` is a timestamp offset, in seconds, that changes linearly with time.

    The offset equals `value` at the timestamp `position`, and grows by `slope` per second.
    """

    value: float
    position: float = 0
    slope: float = 0

    def at(self, position: float) -> float:
        return self.value + self.slope * (position - self.position)


class VideoClock:
    """A `VideoClock` computes the output timestamps of frames, moving them gradually into sync.

    It adds `correction` (seconds) to each frame's position, and moves that correction smoothly
    towards `target`. Output timestamps are multiples of `tick` seconds, and always increase.
    """

    def __init__(self, tick: float) -> None:
        self.target = LinearCorrection(0)
        self.correction = 0.0
        self._tick = tick
        self._position: float | None = None
        self._ticks: int | None = None

    def set_target(self, target: LinearCorrection) -> None:
        """Set the timestamp correction that later frames approach gradually.

        If the old and new targets both have zero slope, an increase of more than a second applies
        at once. It means that an otherwise correct camera clock stood still during an outage.
        """
        was_constant, self.target = not self.target.slope, target
        if was_constant and not target.slope and target.value - self.correction > _SHORTEST_OUTAGE:
            self.correction = target.value

    def output_time(self, position: float, usual_step: float) -> float:
        """Advance to the next frame, and return its output timestamp in seconds.

        `position` is the frame's source timestamp with clock jumps removed. `usual_step` is the
        usual frame interval in seconds.
        """
        previous = position if self._position is None else self._position
        self._position = max(position, previous)
        step = self._position - previous
        self.correction += self.target.slope * step
        elapsed = step * (1 + self.target.slope)
        error = self.target.at(self._position) - self.correction
        limit = _FASTEST_SLEW * elapsed
        self.correction += min(max(error * min(elapsed / _TIME_CONSTANT, 1), -limit), limit)

        ticks = round((position + self.correction) / self._tick)
        if self._ticks is not None and ticks <= self._ticks:
            # The frames run at double speed until their timestamps have caught up.
            room = JITTER - (self._ticks - ticks) * self._tick
            ticks = self._ticks + max(round(min(usual_step / 2, room) / self._tick), 1)
        self._ticks = ticks
        return ticks * self._tick
