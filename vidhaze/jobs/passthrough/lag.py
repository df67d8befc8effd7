"""Measures how far a camera's processing is behind, and whether the machine is the cause."""

_CAUGHT_UP = 0.1
_CHECK_SECONDS = 2.0
"""This spans a usual GOP. The key frames of many cameras can make a shorter time look slow."""


class LagMeter:
    """After a stall, a camera sends a burst. That makes a lag too, but one that is worked off."""

    def __init__(self) -> None:
        self.seconds = 0.0
        """How long the latest frame has waited."""
        self.is_growing = False
        """Whether the last seconds of video took longer than that to process."""
        self._since: tuple[float, float] | None = None

    def add(self, time: float, received_at: float, now: float) -> None:
        """Note that work on the frame with this `time` begins now."""
        self.seconds = now - received_at
        if self._since is None or self.seconds < _CAUGHT_UP:
            self._since, self.is_growing = (time, now), False
        elif (video_seconds := time - self._since[0]) >= _CHECK_SECONDS:
            self._since, self.is_growing = (time, now), now - self._since[1] > video_seconds
