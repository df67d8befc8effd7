"""Detect a pipeline stage that has no idle time, which in a live run means it drops frames."""

import time

_MAX_BUSY_FRACTION = 0.9


class Load:
    """A `Load` measures whether a stage is busy for more than 90% of the time.

    The result, `is_saturated`, is updated by `add` once every `window` seconds.
    """

    def __init__(self, window: float) -> None:
        self.is_saturated = False
        self._window, self._busy, self._since = window, 0.0, time.monotonic()

    def add(self, busy_seconds: float) -> None:
        self._busy += busy_seconds
        if (elapsed := time.monotonic() - self._since) > self._window:
            self.is_saturated = self._busy > _MAX_BUSY_FRACTION * elapsed
            self._busy, self._since = 0.0, self._since + elapsed
