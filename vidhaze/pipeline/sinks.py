"""Describe a pipeline's outputs (`Sink`) and the stages that several outputs share (`Branch`)."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Generic, TypeVar

from vidhaze.pipeline.queue import BACKLOG_SECONDS

T = TypeVar("T")

QUEUE_LENGTH = 4
"""By default, a queue between two pipeline stages holds this many uncompressed frames.

That absorbs timing jitter. A longer queue only adds latency and memory: a 4K frame takes 12 MB.
"""
FILE_QUEUE_LENGTH = 2
"""A queue holds this many items in a file job, where no frame is dropped.

It can be short because the codecs' own threads absorb timing jitter.
"""
NO_QUEUE = 0
"""This queue length gives an output neither a queue nor a thread of its own.

The previous stage calls the output directly, which saves waking a thread. The output must never
block.
"""


@dataclass(frozen=True)
class Sink(Generic[T]):
    """A `Sink` tells the pipeline how to open one output and how to queue items for it."""

    open: Callable[[], AbstractContextManager[Callable[[T], bool | None]]]
    """This function opens the output when the first item arrives.

    Its context manager yields the write function, which returns False if it loses an item.
    """
    lossy: bool = False
    """If true, a full queue drops its oldest frame instead of blocking the previous stage."""
    queue_length: int = QUEUE_LENGTH
    may_stall: bool = False
    """If true, shutdown abandons the output after a grace period instead of waiting for it."""
    backlog_seconds: float = BACKLOG_SECONDS
    select: Callable[[T], T] = lambda item: item
    """This function returns the part of an item that the output needs. Only that part is queued."""


@dataclass(frozen=True)
class Branch(Generic[T]):
    """A `Branch` is an extra stage that feeds a group of outputs, such as a shared encoder."""

    open: Callable[[], AbstractContextManager[Callable[[T], Iterable[T]]]]
    """This function opens the stage when the first item arrives.

    Its context manager yields a function that converts one item into any number of items for
    `sinks`.
    """
    sinks: Sequence[Sink[T]]
    select: Callable[[T], T] = lambda item: item
