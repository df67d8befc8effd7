"""Schedule endless retries with exponential back-off, and limit how often failures are logged."""

import logging
import time

_log = logging.getLogger(__name__)

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 5.0
PAUSE_AFTER_AUTH_FAILURE = 60.0
"""After credentials are rejected, the pause between retries may grow to this many seconds.

It is long because cameras and servers lock an account that keeps sending a wrong password.
"""
_STABLE_SECONDS = 2.0
"""A connection that lasts this many seconds resets the back-off."""
_SECONDS_BETWEEN_REMINDERS = 600


class Retry:
    """A `Retry` tracks the exponential back-off of one camera or output, and logs its failures.

    `name` identifies the camera or output in the log. `pauses` gives the first and the longest
    pause in seconds.
    """

    def __init__(self, name: str, pauses: tuple[float, float] | None = None) -> None:
        self.failure_reason: str | None = None
        """This is the reason for the last failure. It is None at first, and after a success."""
        self._name = name
        self._first_pause, self._longest_pause = pauses or (_FIRST_PAUSE, _LONGEST_PAUSE)
        self._pause = self._first_pause
        self._connected_at: float | None = None
        self._due = 0.0
        self._warned_at: dict[str, float] = {}

    @property
    def seconds_left(self) -> float:
        """Return the number of seconds until the next attempt is due, or 0 if it is due already."""
        return max(self._due - time.monotonic(), 0)

    def succeeded(self) -> None:
        self._connected_at, self.failure_reason = time.monotonic(), None

    def failed(self, reason: str, remedy: str = "", *, longest_pause: float | None = None) -> None:
        """Record and log a failure, and schedule the next attempt.

        The pause before that attempt doubles with each failure, up to a limit. `longest_pause`, in
        seconds, replaces the usual limit for this call only. `remedy` is advice that is logged
        after `reason`. During one outage, each reason is logged as a warning at most once every
        `_SECONDS_BETWEEN_REMINDERS` seconds.
        """
        now, self.failure_reason = time.monotonic(), reason
        if self._connected_at is not None and now - self._connected_at >= _STABLE_SECONDS:
            self._pause = self._first_pause
            self._warned_at.clear()
        pause = min(self._pause, longest_pause or self._longest_pause)
        self._connected_at, self._due, self._pause = None, now + pause, 2 * pause
        should_warn = now - self._warned_at.get(reason, -float("inf")) > _SECONDS_BETWEEN_REMINDERS
        if should_warn:
            self._warned_at[reason] = now
        level = logging.WARNING if should_warn else logging.DEBUG
        advice = f"{remedy} " if remedy else ""
        _log.log(level, "%s: %s. %sTrying again.", self._name, reason, advice)
