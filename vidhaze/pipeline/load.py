"""Whether a stage has any time to spare. A live one that has none is losing frames."""

import time

_MOST_BUSY = 0.9


class Load:
    """Judged anew after each `window` of seconds."""

    def __init__(self, window: float) -> None:
        self.is_full = False
        self._window, self._busy, self._since = window, 0.0, time.monotonic()

    def add(self, busy_seconds: float) -> None:
        self._busy += busy_seconds
        if (elapsed := time.monotonic() - self._since) > self._window:
            self.is_full = self._busy > _MOST_BUSY * elapsed
            self._busy, self._since = 0.0, self._since + elapsed
