"""Measure how far processing lags behind a camera, and whether the lag is growing."""

_CAUGHT_UP = 0.1
"""A lag below this many seconds counts as none."""
_CHECK_SECONDS = 2.0
"""Processing speed is measured over this many seconds of video, which spans a typical GOP.

A shorter interval could look slow when the keyframes of many cameras arrive together.
"""


class LagMeter:
    """A `LagMeter` tracks how long a camera's frames wait before they are processed.

    A growing lag means that the machine is too slow. The burst of frames that a camera sends after
    a stall also causes a lag, but that lag shrinks.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        """The latest frame waited this many seconds between its arrival and its processing."""
        self.is_growing = False
        """This is True if the last few seconds of video were processed slower than real time."""
        self._since: tuple[float, float] | None = None

    def add(self, time: float, received_at: float, now: float) -> None:
        """Record that processing of a frame begins at `now`.

        `time` is the frame's timestamp, and `received_at` and `now` are readings of the monotonic
        clock. All three are in seconds.
        """
        self.seconds = now - received_at
        if self._since is None or self.seconds < _CAUGHT_UP:
            self._since, self.is_growing = (time, now), False
        elif (video_seconds := time - self._since[0]) >= _CHECK_SECONDS:
            self._since, self.is_growing = (time, now), now - self._since[1] > video_seconds
