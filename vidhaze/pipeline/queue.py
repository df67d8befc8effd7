"""Provide a bounded queue between two threads, which either thread can close."""

import enum
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar, TypeVarTuple

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

BACKLOG_SECONDS = 30.0
"""By default, a compressed frame may wait this many seconds in a queue before it is dropped.

The limit is generous because such frames are small, and losing one loses the rest of its GOP.
"""
_MAX_COMPRESSED_FRAMES = 2048
_MAX_OTHER_ITEMS = 256
"""This is a lossy queue's base limit on non-frame items, such as audio packets.

Each queued compressed frame adds `_OTHER_ITEMS_PER_COMPRESSED_FRAME` to the limit. The base is high
because audio arrives in bursts of small packets, and gaps in it are audible.
"""
_OTHER_ITEMS_PER_COMPRESSED_FRAME = 64


class Kind(enum.IntEnum):
    """`Kind` classifies queued items, because a lossy queue has a separate limit for each kind."""

    RAW_FRAME = 0
    COMPRESSED_FRAME = 1
    OTHER = 2


class Envelope(NamedTuple, Generic[T]):
    """An `Envelope` carries one item through a queue, with its capture time if it is a frame."""

    item: T
    captured_at: float | None
    """This is when the frame was captured, by `time.monotonic()`, or None if `item` is no frame."""
    is_compressed: bool = False

    @property
    def is_frame(self) -> bool:
        return self.captured_at is not None

    @property
    def kind(self) -> Kind:
        if self.captured_at is None:
            return Kind.OTHER
        return Kind.COMPRESSED_FRAME if self.is_compressed else Kind.RAW_FRAME


class _Entry(NamedTuple, Generic[T]):
    envelope: Envelope[T]
    kind: Kind
    since: float


class BoundedQueue(Generic[T]):
    """A `BoundedQueue` passes items in order from a writer thread to a reader thread.

    When the queue is full, the writer blocks. A `lossy` queue drops its oldest item of the same
    kind instead. The reader iterates over the queue until it is closed.

    `queue.Queue` is not used because it cannot wake a blocked thread at shutdown before Python
    3.13.
    """

    def __init__(
        self, capacity: int, *, lossy: bool = False, backlog_seconds: float = BACKLOG_SECONDS
    ) -> None:
        """Create a queue that holds up to `capacity` items.

        In a `lossy` queue, `capacity` counts only uncompressed frames, and compressed frames are
        kept for up to `backlog_seconds`.
        """
        self.frames_dropped = 0
        self._capacity, self._lossy, self._backlog_seconds = capacity, lossy, backlog_seconds
        self._entries: deque[_Entry[T]] = deque()
        self._counts = [0] * len(Kind)
        self._changed = threading.Condition(threading.Lock())
        self._closed = self._is_reader_stuck = self._is_reader_idle = False

    def put(self, envelope: Envelope[T], max_wait: float = 0) -> bool:
        """Add an item to the queue, or return False if the queue is closed.

        A full lossy queue waits up to `max_wait` seconds for room before it drops an uncompressed
        frame. After such a wait has timed out, it does not wait again until the reader takes an
        item.
        """
        kind = envelope.kind
        with self._changed:
            if not self._lossy:
                self._changed.wait_for(lambda: self._closed or len(self._entries) < self._capacity)
            elif max_wait and kind is Kind.RAW_FRAME and not self._is_reader_stuck:
                self._is_reader_stuck = not self._changed.wait_for(
                    lambda: self._closed or self._counts[kind] < self._capacity, max_wait
                )
            if self._closed:
                if envelope.is_frame:
                    self.frames_dropped += 1
                return False
            now = time.monotonic()
            if self._lossy and self._entries:
                self._make_room(kind, now)
            self._entries.append(_Entry(envelope, kind, now))
            self._counts[kind] += 1
            self._changed.notify_all()
            return True

    def bypass(self, work: Callable[[*Ts], object], *arguments: *Ts) -> bool:
        """Run `work` in the calling thread if the queue is empty and its reader is idle.

        Return whether `work` ran. This saves waking the reader's thread for a cheap item. `work`
        runs under the queue's lock, which keeps the items in order, so it must not block.
        """
        with self._changed:
            if is_idle := self._is_reader_idle and not (self._entries or self._closed):
                work(*arguments)
            return is_idle

    def close(self, *, discard: bool = False) -> None:
        """Stop accepting items, and wake any thread that is blocked on the queue.

        The reader still receives the items that are already queued, unless `discard` is true.
        """
        with self._changed:
            self._closed = True
            while discard and self._entries:
                self._drop(0)
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Envelope[T]]:
        while True:
            with self._changed:
                self._is_reader_idle = True
                while not (self._closed or self._entries):
                    self._changed.wait()
                self._is_reader_idle = False
                if not self._entries:
                    return
                envelope, kind, _ = self._entries.popleft()
                self._counts[kind] -= 1
                self._is_reader_stuck = False
                self._changed.notify_all()
            yield envelope

    def _make_room(self, kind: Kind, now: float) -> None:
        if kind is Kind.COMPRESSED_FRAME:
            while self._entries and now - self._entries[0].since > self._backlog_seconds:
                self._drop(0)
        if self._counts[kind] >= self._limit(kind):
            self._drop(next(i for i, each in enumerate(self._entries) if each.kind is kind))

    def _limit(self, kind: Kind) -> int:
        if kind is Kind.OTHER:  # Leave room for the audio of the queued compressed frames.
            backlog = self._counts[Kind.COMPRESSED_FRAME]
            return _MAX_OTHER_ITEMS + _OTHER_ITEMS_PER_COMPRESSED_FRAME * backlog
        return self._capacity if kind is Kind.RAW_FRAME else _MAX_COMPRESSED_FRAMES

    def _drop(self, index: int) -> None:
        kind = self._entries[index].kind
        del self._entries[index]
        self._counts[kind] -= 1
        if kind is not Kind.OTHER:
            self.frames_dropped += 1
