"""Capture, process and output, each in a thread of its own.

A source or an output is opened, used and closed by one thread. A call that never returns, as
from a stalled camera, can thus be left behind without anything being closed beneath it.
"""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Generic, Self, TypeVar

from vidhaze.pipeline.queue import BoundedQueue, Parcel
from vidhaze.pipeline.stats import Counters, Stats

In = TypeVar("In")
Out = TypeVar("Out")

QUEUE_LENGTH = 4
"""Enough to even out the stages. More only costs memory and delay: a 4K frame is 12 MB."""
STEADY_LENGTH = 2
"""Where nothing is dropped, and the codecs' own threads even things out."""
_GRACE = 0.5
"""Seconds that a run which is ending gives to waiting frames, and to stages that may be stuck."""


@dataclass(frozen=True)
class Sink(Generic[Out]):
    """An output, and how frames queue for it."""

    open: Callable[[], AbstractContextManager[Callable[[Out], bool | None]]]
    """Called at the first item. It gives the writer, which returns False for an item it lost."""
    lossy: bool = False
    queue_length: int = QUEUE_LENGTH
    may_stall: bool = False
    """If so, it is left behind when it does not end in time. Others are always waited for."""


class Aborted(BaseException):
    """Leaves an output's block when the work is unfinished for a reason outside it."""


class Pipeline(Generic[In, Out]):
    """Carries each item of the source through `process` to every sink, in order.

    It runs inside a `with` block, whose end stops it and raises the first error of any stage.
    A `live` one drops frames sooner than wait, and however it ends, its outputs end well.
    """

    def __init__(
        self,
        open_source: Callable[[], AbstractContextManager[Iterable[In]]],
        process: Callable[[In], Out],
        sinks: Sequence[Sink[Out]],
        *,
        is_frame: Callable[[In], bool],
        live: bool = False,
        ending: threading.Event | None = None,
    ) -> None:
        self.counters = Counters(len(sinks))
        self.ending = ending or threading.Event()
        """For sources and outputs that wait: once it is set, they should give up."""
        self._open_source, self._process, self._sinks = open_source, process, sinks
        self._is_frame, self._live = is_frame, live
        self._captured: BoundedQueue[In] = BoundedQueue(
            QUEUE_LENGTH if live else STEADY_LENGTH, lossy=live
        )
        self._processed = [BoundedQueue[Out](o.queue_length, lossy=o.lossy) for o in sinks]
        self._refused = [0] * len(sinks)
        self._errors: list[BaseException] = []
        self._aborted = False
        # Events, because `Thread.join` cut short by Ctrl-C may take the thread for ended.
        self._outputs_ended: list[threading.Event] = []
        self._others_ended: list[threading.Event] = []
        self._warm, self._over = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        for index in range(len(self._sinks)):
            self._outputs_ended.append(self._start(f"output-{index}", partial(self._write, index)))
        self._others_ended += self._start("process", self._work), self._start("capture", self._read)
        return self

    def wait(self, seconds: float) -> bool:
        """Whether the run is over, by its source's end or by an error."""
        unfinished = [ended for ended in self._outputs_ended if not ended.is_set()]
        if unfinished and not self.ending.is_set():
            unfinished[0].wait(seconds)
        return self.ending.is_set() or all(ended.is_set() for ended in self._outputs_ended)

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + _GRACE
        self._stop()
        for ended in self._outputs_ended:
            ended.wait(max(deadline - time.monotonic(), 0))
        self._discard()
        for sink, ended in zip(self._sinks, self._outputs_ended, strict=True):
            ended.wait(0 if sink.may_stall else None)
        self._over.set()
        for ended in self._others_ended:
            ended.wait(max(deadline - time.monotonic(), _GRACE / 5))
        if self._errors:
            raise self._errors[0]

    def stats(self) -> Stats:
        lost = (c.frames_dropped + n for c, n in zip(self._processed, self._refused, strict=True))
        recent = self._live and not self.ending.is_set()
        return self.counters.stats(self._captured.frames_dropped + max(lost), recent=recent)

    def _start(self, name: str, stage: Callable[[], None]) -> threading.Event:
        ended = threading.Event()

        def guarded() -> None:
            try:
                with contextlib.suppress(Aborted):
                    stage()
            except BaseException as error:  # noqa: BLE001 - it is raised in the caller's thread
                self._errors.append(error)
                self._stop()
            finally:
                ended.set()

        context = contextvars.copy_context()  # it may hold a name for the log
        threading.Thread(target=context.run, args=(guarded,), name=name, daemon=True).start()
        return ended

    def _stop(self) -> None:
        self._aborted = not self._live
        self.ending.set()
        self._warm.set()
        self._captured.close()
        if self._aborted:
            self._discard()

    def _discard(self) -> None:
        self._captured.close(discard=True)
        for queue in self._processed:
            queue.close(discard=True)

    def _read(self) -> None:
        with self._open_source() as source:
            for item in source:
                if self.ending.is_set():
                    break
                captured_at = self.counters.captured() if self._is_frame(item) else None
                self._captured.put(Parcel(item, captured_at))
                if captured_at is not None and self._live:
                    self._warm.wait()  # the first frame may take seconds, and a short clip be gone
            self._captured.close()
            self._over.wait()  # outputs may still need the source's streams

    def _work(self) -> None:
        for parcel in self._captured:
            result = Parcel(self._process(parcel.item), parcel.captured_at)
            if parcel.is_frame:
                self.counters.processed()
                self._warm.set()
            for queue in self._processed:
                queue.put(result)
        for queue in self._processed:
            queue.close()

    def _write(self, index: int) -> None:
        with contextlib.ExitStack() as stack:
            write = None
            for item, captured_at in self._processed[index]:
                write = write or stack.enter_context(self._sinks[index].open())
                taken = write(item) is not False
                if captured_at is not None and taken:
                    self.counters.written(index, captured_at)
                elif captured_at is not None:
                    self._refused[index] += 1
            if self._aborted:
                raise Aborted
        self._processed[index].close(discard=True)  # an output may end early, by itself
