"""A bounded queue between two threads, which either end can shut."""

import enum
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar, TypeVarTuple

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

BACKLOG_SECONDS = 30.0
"""How long a compressed frame may wait. It is small, and losing one costs the rest of its GOP."""
_COMPRESSED_FRAMES_KEPT = 2048
_OTHER_ITEMS_KEPT = 256
"""Audio comes in small packets and in bursts, and its gaps are heard."""
_OTHER_ITEMS_PER_COMPRESSED_FRAME = 64


class Kind(enum.IntEnum):
    """What an item is, which decides how many like it may wait."""

    RAW_FRAME = 0
    COMPRESSED_FRAME = 1
    OTHER = 2


class Parcel(NamedTuple, Generic[T]):
    item: T
    captured_at: float | None
    """None if the item is not a frame."""
    is_compressed: bool = False

    @property
    def is_frame(self) -> bool:
        return self.captured_at is not None

    @property
    def kind(self) -> Kind:
        if self.captured_at is None:
            return Kind.OTHER
        return Kind.COMPRESSED_FRAME if self.is_compressed else Kind.RAW_FRAME


class _Waiting(NamedTuple, Generic[T]):
    parcel: Parcel[T]
    kind: Kind
    since: float


class BoundedQueue(Generic[T]):
    """When it is full it makes the writer wait, or, if it is `lossy`, drops its oldest frame.

    `queue.Queue` cannot wake a blocked thread before Python 3.13, and stopping needs that.
    """

    def __init__(
        self, capacity: int, *, lossy: bool = False, backlog_seconds: float = BACKLOG_SECONDS
    ) -> None:
        """A lossy queue holds `capacity` raw frames, and `backlog_seconds` of compressed ones."""
        self.frames_dropped = 0
        self._capacity, self._lossy, self._backlog_seconds = capacity, lossy, backlog_seconds
        self._waiting: deque[_Waiting[T]] = deque()
        self._counts = [0] * len(Kind)
        self._changed = threading.Condition(threading.Lock())
        self._closed = self._is_reader_stuck = self._is_reader_idle = False

    def put(self, parcel: Parcel[T], patience: float = 0) -> bool:
        """Return False if the queue is shut, so that nobody will get the parcel.

        A full lossy queue waits `patience` seconds before it drops a raw frame. If that was in
        vain, it does not wait again until the reader has taken something.
        """
        kind = parcel.kind
        with self._changed:
            if not self._lossy:
                self._changed.wait_for(lambda: self._closed or len(self._waiting) < self._capacity)
            elif patience and kind is Kind.RAW_FRAME and not self._is_reader_stuck:
                self._is_reader_stuck = not self._changed.wait_for(
                    lambda: self._closed or self._counts[kind] < self._capacity, patience
                )
            if self._closed:
                self.frames_dropped += parcel.is_frame
                return False
            now = time.monotonic()
            if self._lossy and self._waiting:
                self._make_room(kind, now)
            self._waiting.append(_Waiting(parcel, kind, now))
            self._counts[kind] += 1
            self._changed.notify_all()
            return True

    def bypass(self, work: Callable[[*Ts], object], *arguments: *Ts) -> bool:
        """Do the reader's work for it if it has nothing to do, and return whether that was so.

        `work` runs under the queue's lock, so it must not block. The reader stays asleep
        meanwhile, which keeps the order of the items.
        """
        with self._changed:
            if is_idle := self._is_reader_idle and not (self._waiting or self._closed):
                work(*arguments)
            return is_idle

    def close(self, *, discard: bool = False) -> None:
        """Take no more. The reader still gets those that wait, unless they are discarded."""
        with self._changed:
            self._closed = True
            while discard and self._waiting:
                self._drop(0)
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Parcel[T]]:
        while True:
            with self._changed:
                self._is_reader_idle = True
                while not (self._closed or self._waiting):
                    self._changed.wait()
                self._is_reader_idle = False
                if not self._waiting:
                    return
                parcel, kind, _ = self._waiting.popleft()
                self._counts[kind] -= 1
                self._is_reader_stuck = False
                self._changed.notify_all()
            yield parcel

    def _make_room(self, kind: Kind, now: float) -> None:
        if kind is Kind.COMPRESSED_FRAME:
            while self._waiting and now - self._waiting[0].since > self._backlog_seconds:
                self._drop(0)
        if self._counts[kind] >= self._limit(kind):
            self._drop(next(i for i, each in enumerate(self._waiting) if each.kind is kind))

    def _limit(self, kind: Kind) -> int:
        if kind is Kind.OTHER:  # The audio of a backlog of compressed frames waits with it.
            backlog = self._counts[Kind.COMPRESSED_FRAME]
            return _OTHER_ITEMS_KEPT + _OTHER_ITEMS_PER_COMPRESSED_FRAME * backlog
        return self._capacity if kind is Kind.RAW_FRAME else _COMPRESSED_FRAMES_KEPT

    def _drop(self, index: int) -> None:
        kind = self._waiting[index].kind
        del self._waiting[index]
        self._counts[kind] -= 1
        self.frames_dropped += kind is not Kind.OTHER
