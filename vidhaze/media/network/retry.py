"""Trying again for ever, without a flood of attempts or of warnings."""

import logging
import time

_log = logging.getLogger(__name__)

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 5.0
PAUSE_AFTER_REFUSAL = 60.0
"""The longest one. Cameras and servers lock an account that keeps giving a wrong password."""
_SETTLED_AFTER = 2.0
"""A connection that lasts this long starts the pauses afresh."""
_SECONDS_BETWEEN_REMINDERS = 600


class Retry:
    """The back-off for one camera or output, which `name` stands for in the log."""

    def __init__(self, name: str, pauses: tuple[float, float] | None = None) -> None:
        self.fault: str | None = None
        """The reason for the last failure, until the next success."""
        self._name = name
        self._first_pause, self._longest_pause = pauses or (_FIRST_PAUSE, _LONGEST_PAUSE)
        self._pause = self._first_pause
        self._up_since: float | None = None
        self._due = 0.0
        self._warned_at: dict[str, float] = {}

    @property
    def seconds_left(self) -> float:
        return max(self._due - time.monotonic(), 0)

    def succeeded(self) -> None:
        self._up_since, self.fault = time.monotonic(), None

    def failed(self, reason: str, remedy: str = "", *, longest_pause: float | None = None) -> None:
        now, self.fault = time.monotonic(), reason
        if self._up_since is not None and now - self._up_since >= _SETTLED_AFTER:
            self._pause = self._first_pause
            self._warned_at.clear()
        pause = min(self._pause, longest_pause or self._longest_pause)
        self._up_since, self._due, self._pause = None, now + pause, 2 * pause
        is_news = now - self._warned_at.get(reason, -float("inf")) > _SECONDS_BETWEEN_REMINDERS
        if is_news:
            self._warned_at[reason] = now
        level = logging.WARNING if is_news else logging.DEBUG
        _log.log(level, "%s: %s. %sTrying again.", self._name, reason, remedy and f"{remedy} ")
