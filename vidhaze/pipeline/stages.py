"""Capture, process and output, each in a thread of its own.

A source or an output is opened, used and closed by one thread. A call that never returns, as
from a stalled camera, can thus be left behind without anything being closed beneath it.
"""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Generic, Self, TypeVar

from vidhaze.pipeline.queue import BoundedQueue, Kind, Parcel
from vidhaze.pipeline.sinks import NO_QUEUE, QUEUE_LENGTH, STEADY_LENGTH, Branch, Sink
from vidhaze.pipeline.stats import Counters, Stats

In = TypeVar("In")
Out = TypeVar("Out")

_GRACE = 0.5
"""Seconds that a run which is ending gives to waiting frames, and to stages that may be stuck."""


class Aborted(BaseException):
    """Leaves an output's block when the work is unfinished for a reason outside it."""


class _Outlet(Generic[Out]):
    """A sink or a branch while the pipeline runs."""

    def __init__(self, target: Sink[Out] | Branch[Out], number: int) -> None:
        self.target, self.number = target, number
        self.followers: list[_Outlet[Out]] = []
        self.refused = 0
        self.has_thread = isinstance(target, Branch) or target.queue_length != NO_QUEUE
        self.queue: BoundedQueue[Out] = (
            BoundedQueue(QUEUE_LENGTH, lossy=True)
            if isinstance(target, Branch)
            else BoundedQueue(
                target.queue_length, lossy=target.lossy, backlog_seconds=target.backlog_seconds
            )
        )
        self.opened = contextlib.ExitStack()
        self.call: Callable[[Out], Any] | None = None
        # An event, because `Thread.join` cut short by Ctrl-C may take the thread for ended.
        self.ended = threading.Event()

    @property
    def frames_lost(self) -> int:
        """Those that it lost itself, and those of the follower that lost most."""
        later = max((follower.frames_lost for follower in self.followers), default=0)
        return self.queue.frames_dropped + self.refused + later

    @property
    def may_stall(self) -> bool:
        return not self.has_thread or (isinstance(self.target, Sink) and self.target.may_stall)


class Pipeline(Generic[In, Out]):
    """Carries each item of the source through `process` to every sink, in order.

    It runs inside a `with` block, whose end stops it and raises the first error of any stage.
    A `live` one drops frames sooner than wait, and however it ends, its outputs end well.
    """

    def __init__(
        self,
        open_source: Callable[[], AbstractContextManager[Iterable[In]]],
        process: Callable[[In], Out],
        sinks: Sequence[Sink[Out] | Branch[Out]],
        *,
        is_frame: Callable[[In], bool],
        is_compressed: Callable[[In | Out], bool] = lambda _: False,
        is_light: Callable[[In], bool] = lambda _: False,
        patience: Callable[[], float] = lambda: 0,
        live: bool = False,
        ending: threading.Event | None = None,
    ) -> None:
        """`patience` gives the seconds for which `process` waits for an output's full queue.

        An item `is_light` if waking a thread would cost more than the work on it. In a live run,
        the capture thread then carries it through idle stages, as far as the outputs' own queues.
        """
        self._outlets: list[_Outlet[Out]] = []
        self._first_outlets = list(map(self._add_outlet, sinks))
        self.counters = Counters(len(self._outlets))
        self.ending = ending or threading.Event()
        """For sources and outputs that wait: once it is set, they should give up."""
        self._open_source, self._process, self._patience = open_source, process, patience
        self._is_frame, self._is_compressed, self._live = is_frame, is_compressed, live
        self._is_light = is_light
        self._captured: BoundedQueue[In] = BoundedQueue(
            QUEUE_LENGTH if live else STEADY_LENGTH, lossy=live
        )
        self._errors: list[BaseException] = []
        self._aborted = False
        self._others_ended = threading.Event(), threading.Event()
        self._warm, self._over = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        for outlet in self._outlets:
            if outlet.has_thread:
                name = "branch" if outlet.followers else f"output-{outlet.number}"
                self._start(name, partial(self._drain, outlet), outlet.ended)
        self._start("process", self._work, self._others_ended[0])
        self._start("capture", self._read, self._others_ended[1])
        return self

    def wait(self, seconds: float) -> bool:
        """Whether the run is over, by its source's end or by an error."""
        unfinished = [outlet.ended for outlet in self._outlets if not outlet.ended.is_set()]
        if unfinished and not self.ending.is_set():
            unfinished[0].wait(seconds)
        return self.ending.is_set() or all(ended.is_set() for ended in unfinished)

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + _GRACE
        self._stop()
        for outlet in self._outlets:
            outlet.ended.wait(max(deadline - time.monotonic(), 0))
        self._discard()
        for outlet in self._outlets:
            outlet.ended.wait(0 if outlet.may_stall else None)
        self._over.set()
        for ended in self._others_ended:
            ended.wait(max(deadline - time.monotonic(), _GRACE / 5))
        if self._errors:
            raise self._errors[0]

    def stats(self) -> Stats:
        lost = max(outlet.frames_lost for outlet in self._first_outlets)
        recent = self._live and not self.ending.is_set()
        return self.counters.stats(self._captured.frames_dropped + lost, recent=recent)

    def _add_outlet(self, target: Sink[Out] | Branch[Out]) -> _Outlet[Out]:
        self._outlets.append(outlet := _Outlet(target, len(self._outlets)))
        if isinstance(target, Branch):
            outlet.followers = list(map(self._add_outlet, target.sinks))
        return outlet

    def _start(self, name: str, stage: Callable[[], None], ended: threading.Event) -> None:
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

    def _stop(self) -> None:
        self._aborted = not self._live
        self.ending.set()
        self._warm.set()
        self._captured.close()
        if self._aborted:
            self._discard()

    def _discard(self) -> None:
        self._captured.close(discard=True)
        for outlet in self._outlets:
            outlet.queue.close(discard=True)

    def _read(self) -> None:
        with self._open_source() as source:
            for item in source:
                if self.ending.is_set():
                    break
                captured_at = self.counters.captured() if self._is_frame(item) else None
                is_light = self._live and self._is_light(item)
                if is_light and self._captured.bypass(self._pass_on, item, captured_at):
                    continue
                self._captured.put(parcel := Parcel(item, captured_at, self._is_compressed(item)))
                if self._live and parcel.kind is Kind.RAW_FRAME:
                    self._warm.wait()  # the first frame may take seconds, and a short clip be gone
            self._captured.close()
            self._over.wait()  # outputs may still need the source's streams

    def _work(self) -> None:
        with self._feeding(self._first_outlets):
            for item, captured_at, _ in self._captured:
                self._pass_on(item, captured_at)

    def _pass_on(self, item: In, captured_at: float | None) -> None:
        result = self._process(item)
        if captured_at is not None:
            self.counters.processed()
            if not self._warm.is_set():
                self._warm.set()
        self._feed(self._first_outlets, result, captured_at, self._patience())

    def _drain(self, outlet: _Outlet[Out]) -> None:
        with self._feeding(outlet.followers), outlet.opened:
            for item, captured_at, _ in outlet.queue:
                self._write(outlet, item, captured_at)
            if self._aborted:
                raise Aborted
        outlet.queue.close(discard=True)  # an output may end early, by itself

    @contextlib.contextmanager
    def _feeding(self, outlets: Sequence[_Outlet[Out]]) -> Iterator[None]:
        """Close the outlets that have no thread of their own, and tell the rest when it is over."""
        with contextlib.ExitStack() as stack:
            for outlet in outlets:
                if not outlet.has_thread:
                    stack.callback(outlet.ended.set)
                    stack.enter_context(outlet.opened)
            yield
        for outlet in outlets:
            outlet.queue.close()

    def _feed(
        self,
        outlets: Sequence[_Outlet[Out]],
        item: Out,
        captured_at: float | None,
        patience: float = 0,
    ) -> None:
        for outlet in outlets:
            part = outlet.target.select(item)
            if not outlet.has_thread:
                if not self._over.is_set():  # A stage that was left behind must not write late.
                    self._write(outlet, part, captured_at)
                continue
            is_compressed = self._is_compressed(part)
            # A branch has little to do for anything but a raw frame.
            is_light = outlet.followers and (is_compressed or captured_at is None)
            if not (is_light and outlet.queue.bypass(self._write, outlet, part, captured_at)):
                outlet.queue.put(Parcel(part, captured_at, is_compressed), patience)

    def _write(self, outlet: _Outlet[Out], item: Out, captured_at: float | None) -> None:
        call = outlet.call = outlet.call or outlet.opened.enter_context(outlet.target.open())
        outcome: Any = call(item)
        if outlet.followers:
            for each in outcome:
                self._feed(outlet.followers, each, captured_at)
        elif captured_at is not None and outcome is False:
            outlet.refused += 1
        elif captured_at is not None:
            self.counters.written(outlet.number, captured_at)
