"""Frame times that an encoder accepts, whatever the source's are."""


class Timeline:
    """Keeps times that rise, and carries on from the last one where they don't."""

    def __init__(self, step: int) -> None:
        self._step = max(step, 1)
        self._last: int | None = None
        self._shift = 0

    def place(self, pts: int | None) -> int:
        following = 0 if self._last is None else self._last + self._step
        if pts is None:
            self._last = following
        elif self._last is None or pts + self._shift > self._last:
            self._last = pts + self._shift
        elif self._last - (pts + self._shift) < 2 * self._step:
            self._last += 1  # a slip, which the next frames make good
        else:
            self._shift, self._last = following - pts, following  # the clock was set back
        return self._last
