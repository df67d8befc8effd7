"""A bounded queue between two threads, which either end can shut."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

_OTHER_ITEMS_KEPT = 256
"""Audio comes in small packets and in bursts, and its gaps are heard."""


class Parcel(NamedTuple, Generic[T]):
    item: T
    captured_at: float | None
    """None if the item is not a frame."""

    @property
    def is_frame(self) -> bool:
        return self.captured_at is not None


class BoundedQueue(Generic[T]):
    """When it is full it makes the writer wait, or, if it is `lossy`, drops its oldest frame.

    `queue.Queue` cannot wake a blocked thread before Python 3.13, and stopping needs that.
    """

    def __init__(self, capacity: int, *, lossy: bool = False) -> None:
        self.frames_dropped = 0
        self._capacity, self._lossy = capacity, lossy
        self._parcels: deque[Parcel[T]] = deque()
        self._changed = threading.Condition()
        self._closed = False

    def put(self, parcel: Parcel[T]) -> bool:
        """False means that the queue is shut and nobody will get the parcel."""
        with self._changed:
            if not self._lossy:
                self._changed.wait_for(lambda: self._closed or len(self._parcels) < self._capacity)
            if self._closed:
                self.frames_dropped += parcel.is_frame
                return False
            if self._lossy:
                self._make_room(parcel.is_frame)
            self._parcels.append(parcel)
            self._changed.notify_all()
            return True

    def close(self, *, discard: bool = False) -> None:
        """Take no more. The reader still gets those that wait, unless they are discarded."""
        with self._changed:
            self._closed = True
            if discard:
                self.frames_dropped += sum(parcel.is_frame for parcel in self._parcels)
                self._parcels.clear()
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Parcel[T]]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._parcels)
                if not self._parcels:
                    return
                parcel = self._parcels.popleft()
                self._changed.notify_all()
            yield parcel

    def _make_room(self, is_frame: bool) -> None:
        alike = [i for i, parcel in enumerate(self._parcels) if parcel.is_frame == is_frame]
        if len(alike) >= (self._capacity if is_frame else _OTHER_ITEMS_KEPT):
            del self._parcels[alike[0]]
            self.frames_dropped += is_frame
