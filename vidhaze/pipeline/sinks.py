"""The ends of a pipeline: its outputs, and the stages that several outputs share."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Generic, TypeVar

from vidhaze.pipeline.queue import BACKLOG_SECONDS

T = TypeVar("T")

QUEUE_LENGTH = 4
"""Enough to even out the stages. More only costs memory and delay: a 4K frame is 12 MB."""
STEADY_LENGTH = 2
"""Where nothing is dropped, and the codecs' own threads even things out."""
NO_QUEUE = 0
"""For an output that never blocks. The stage before it calls it, which saves waking a thread."""


@dataclass(frozen=True)
class Sink(Generic[T]):
    """An output, and how frames queue for it."""

    open: Callable[[], AbstractContextManager[Callable[[T], bool | None]]]
    """Called at the first item. It gives the writer, which returns False for an item it lost."""
    lossy: bool = False
    queue_length: int = QUEUE_LENGTH
    may_stall: bool = False
    """If so, it is left behind when it does not end in time. Others are always waited for."""
    backlog_seconds: float = BACKLOG_SECONDS
    select: Callable[[T], T] = lambda item: item
    """Returns the part of an item that the output needs, so that no more is queued for it."""


@dataclass(frozen=True)
class Branch(Generic[T]):
    """A further stage that serves some of the outputs, such as an encoder that they share."""

    open: Callable[[], AbstractContextManager[Callable[[T], Iterable[T]]]]
    """Called at the first item. It gives the function that makes the items for `sinks`."""
    sinks: Sequence[Sink[T]]
    select: Callable[[T], T] = lambda item: item
