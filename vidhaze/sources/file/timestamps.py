"""Times that an encoder accepts, whatever the source's are."""

from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class Timeline:
    """Keeps times that rise, and carries on from the last one where they don't.

    All are in ticks. `step` is a frame's usual length, and a gap over `longest_gap` is closed.
    """

    def __init__(self, step: int, longest_gap: float) -> None:
        self._step, self._longest_gap = max(step, 1), longest_gap
        self._last: int | None = None
        self.shift = 0
        """What is added to the source's times since its clock last jumped."""

    def place(self, pts: int | None) -> int:
        following = 0 if self._last is None else self._last + self._step
        if pts is None:
            self._last = following
        elif self._last is None or 0 < pts + self.shift - self._last <= self._longest_gap:
            self._last = pts + self.shift
        elif 0 <= self._last - (pts + self.shift) <= 1.5 * self._step:
            self._last += max(self._step // 8, 1)  # a slip, which the next frames make good
        else:
            self.shift, self._last = following - pts, following
        return self._last


class SpikeFilter(Generic[T]):
    """Tells one wrong time from a jump of the clock, by the time that follows it.

    Only an item whose time moves by more than `usual` is held back. A wrong time becomes None.
    """

    def __init__(self, usual: float) -> None:
        self._usual = usual
        self._last: int | None = None
        self._held: tuple[T, int] | None = None

    def push(self, item: T, time: int | None) -> Iterator[tuple[T, int | None]]:
        yield from self.flush(time)
        if time is not None and self._last is not None and abs(time - self._last) > self._usual:
            self._held = item, time
            return
        if time is not None:
            self._last = time
        yield item, time

    def flush(self, following: int | None = None) -> Iterator[tuple[T, int | None]]:
        if self._held is None or self._last is None:
            return
        (item, time), self._held = self._held, None
        if following is not None and 0 < following - self._last < abs(following - time):
            yield item, None
        else:
            self._last = time
            yield item, time
