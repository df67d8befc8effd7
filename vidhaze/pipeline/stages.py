"""Run the capture stage, the processing stage and the outputs in separate threads.

Each source, and each sink that has a queue, is opened, used and closed by a single thread. A thread
that is stuck in a call, such as a read from a stalled camera, can therefore be abandoned without
closing anything that it still uses.
"""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Generic, Self, TypeVar

from vidhaze.pipeline.queue import BoundedQueue, Envelope, Kind
from vidhaze.pipeline.sinks import FILE_QUEUE_LENGTH, NO_QUEUE, QUEUE_LENGTH, Branch, Sink
from vidhaze.pipeline.stats import Counters, Stats

In = TypeVar("In")
Out = TypeVar("Out")

_SHUTDOWN_GRACE_SECONDS = 0.5
"""At shutdown, all stages share this many seconds to finish and, if live, to empty their queues.

Frames that are still queued are then dropped. After that, an output is waited for without a limit
unless it has `may_stall` set or has no thread of its own.
"""


class Aborted(BaseException):
    """The pipeline raises `Aborted` inside an output's `with` block when a file job stops early.

    It tells the output that its data is incomplete, through no failure of its own.
    """


class _OutputState(Generic[Out]):
    """An `_OutputState` holds the run-time state of one sink or branch, such as its queue."""

    def __init__(self, target: Sink[Out] | Branch[Out], number: int) -> None:
        self.target, self.number = target, number
        self.children: list[_OutputState[Out]] = []
        self.frames_rejected = 0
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
        # This is an event because an interrupted `Thread.join` can mark a live thread as ended.
        self.ended = threading.Event()

    @property
    def frames_lost(self) -> int:
        """Return how many frames were dropped from this queue or by the sink's write function.

        A branch adds the highest such count among the sinks that it feeds.
        """
        downstream = max((child.frames_lost for child in self.children), default=0)
        return self.queue.frames_dropped + self.frames_rejected + downstream

    @property
    def may_stall(self) -> bool:
        return not self.has_thread or (isinstance(self.target, Sink) and self.target.may_stall)


class Pipeline(Generic[In, Out]):
    """A `Pipeline` passes each item from a source through `process` to every sink, in order.

    Entering its `with` block starts the threads. Leaving the block stops them and raises the first
    error of any stage. A `live` pipeline drops frames rather than block, and closes its outputs
    normally however the run ends. Any other pipeline raises `Aborted` in its outputs if it stops
    early.
    """

    def __init__(
        self,
        open_source: Callable[[], AbstractContextManager[Iterable[In]]],
        process: Callable[[In], Out],
        sinks: Sequence[Sink[Out] | Branch[Out]],
        *,
        is_frame: Callable[[In], bool],
        is_compressed: Callable[[In | Out], bool] = lambda _: False,
        is_cheap: Callable[[In], bool] = lambda _: False,
        max_queue_wait: Callable[[], float] = lambda: 0,
        live: bool = False,
        stop_event: threading.Event | None = None,
    ) -> None:
        """Set up the stages and their queues without starting any thread.

        `max_queue_wait` returns how many seconds the processing stage waits for room in an output's
        full queue before it drops a frame.

        `is_cheap` returns True for an item that costs less to handle than waking a thread does. In
        a live run, the capture thread itself carries such an item through any idle stages, as far
        as the outputs' queues.
        """
        self._outlets: list[_OutputState[Out]] = []
        self._top_outlets = list(map(self._add_outlet, sinks))
        self.counters = Counters(len(self._outlets))
        self.stop_event = stop_event or threading.Event()
        """This event is set at shutdown, so that sources and outputs can stop waiting."""
        self._open_source, self._process, self._max_wait = open_source, process, max_queue_wait
        self._is_frame, self._is_compressed, self._live = is_frame, is_compressed, live
        self._is_cheap = is_cheap
        self._captured: BoundedQueue[In] = BoundedQueue(
            QUEUE_LENGTH if live else FILE_QUEUE_LENGTH, lossy=live
        )
        self._errors: list[BaseException] = []
        self._aborted = False
        self._process_ended, self._capture_ended = threading.Event(), threading.Event()
        self._first_frame_done, self._outputs_done = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        for outlet in self._outlets:
            if outlet.has_thread:
                name = "branch" if outlet.children else f"output-{outlet.number}"
                self._start(name, partial(self._run_outlet, outlet), outlet.ended)
        self._start("process", self._run_process, self._process_ended)
        self._start("capture", self._run_capture, self._capture_ended)
        return self

    def wait(self, seconds: float) -> bool:
        """Wait up to `seconds`, and return whether the run has finished, failed or been stopped."""
        unfinished = [outlet.ended for outlet in self._outlets if not outlet.ended.is_set()]
        if unfinished and not self.stop_event.is_set():
            unfinished[0].wait(seconds)
        return self.stop_event.is_set() or all(ended.is_set() for ended in unfinished)

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + _SHUTDOWN_GRACE_SECONDS
        self._stop()
        for outlet in self._outlets:
            outlet.ended.wait(max(deadline - time.monotonic(), 0))
        self._discard()
        for outlet in self._outlets:
            outlet.ended.wait(0 if outlet.may_stall else None)
        self._outputs_done.set()
        for ended in (self._process_ended, self._capture_ended):
            ended.wait(max(deadline - time.monotonic(), _SHUTDOWN_GRACE_SECONDS / 5))
        if self._errors:
            raise self._errors[0]

    def stats(self) -> Stats:
        lost = max(outlet.frames_lost for outlet in self._top_outlets)
        recent = self._live and not self.stop_event.is_set()
        return self.counters.stats(self._captured.frames_dropped + lost, recent=recent)

    def _add_outlet(self, target: Sink[Out] | Branch[Out]) -> _OutputState[Out]:
        self._outlets.append(outlet := _OutputState(target, len(self._outlets)))
        if isinstance(target, Branch):
            outlet.children = list(map(self._add_outlet, target.sinks))
        return outlet

    def _start(self, name: str, stage: Callable[[], None], ended: threading.Event) -> None:
        def guarded() -> None:
            try:
                with contextlib.suppress(Aborted):
                    stage()
            except BaseException as error:  # noqa: BLE001 - `__exit__` raises it again.
                self._errors.append(error)
                self._stop()
            finally:
                ended.set()

        context = contextvars.copy_context()  # The context may hold the camera name for the log.
        threading.Thread(target=context.run, args=(guarded,), name=name, daemon=True).start()

    def _stop(self) -> None:
        self._aborted = not self._live
        self.stop_event.set()
        self._first_frame_done.set()
        self._captured.close()
        if self._aborted:
            self._discard()

    def _discard(self) -> None:
        self._captured.close(discard=True)
        for outlet in self._outlets:
            outlet.queue.close(discard=True)

    def _run_capture(self) -> None:
        with self._open_source() as source:
            for item in source:
                if self.stop_event.is_set():
                    break
                captured_at = self.counters.captured() if self._is_frame(item) else None
                is_cheap = self._live and self._is_cheap(item)
                if is_cheap and self._captured.bypass(self._process_item, item, captured_at):
                    continue
                envelope = Envelope(item, captured_at, self._is_compressed(item))
                self._captured.put(envelope)
                if self._live and envelope.kind is Kind.RAW_FRAME:
                    # Processing the first frame can take seconds. Without this wait, all of a
                    # short clip could be dropped in that time.
                    self._first_frame_done.wait()
            self._captured.close()
            self._outputs_done.wait()  # The outputs may still need the source's streams.

    def _run_process(self) -> None:
        with self._feeding(self._top_outlets):
            for item, captured_at, _ in self._captured:
                self._process_item(item, captured_at)

    def _process_item(self, item: In, captured_at: float | None) -> None:
        result = self._process(item)
        if captured_at is not None:
            self.counters.processed()
            if not self._first_frame_done.is_set():
                self._first_frame_done.set()
        self._feed(self._top_outlets, result, captured_at, self._max_wait())

    def _run_outlet(self, outlet: _OutputState[Out]) -> None:
        with self._feeding(outlet.children), outlet.opened:
            for item, captured_at, _ in outlet.queue:
                self._write(outlet, item, captured_at)
            if self._aborted:
                raise Aborted
        outlet.queue.close(discard=True)  # An output may end before its input does.

    @contextlib.contextmanager
    def _feeding(self, outlets: Sequence[_OutputState[Out]]) -> Iterator[None]:
        """Shut down the given outputs when the stage that feeds them leaves this block.

        Outputs without a thread are closed directly. The queues of the others are closed if the
        block ends without an error.
        """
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
        outlets: Sequence[_OutputState[Out]],
        item: Out,
        captured_at: float | None,
        max_wait: float = 0,
    ) -> None:
        for outlet in outlets:
            part = outlet.target.select(item)
            if not outlet.has_thread:
                # An abandoned stage must not write after shutdown.
                if not self._outputs_done.is_set():
                    self._write(outlet, part, captured_at)
                continue
            is_compressed = self._is_compressed(part)
            # A branch only does real work on uncompressed frames, so other items can skip its
            # queue.
            is_cheap = outlet.children and (is_compressed or captured_at is None)
            if is_cheap and outlet.queue.bypass(self._write, outlet, part, captured_at):
                continue
            outlet.queue.put(Envelope(part, captured_at, is_compressed), max_wait)

    def _write(self, outlet: _OutputState[Out], item: Out, captured_at: float | None) -> None:
        if outlet.call is None:
            outlet.call = outlet.opened.enter_context(outlet.target.open())
        outcome: Any = outlet.call(item)
        if outlet.children:
            for each in outcome:
                self._feed(outlet.children, each, captured_at)
        elif captured_at is not None and outcome is False:
            outlet.frames_rejected += 1
        elif captured_at is not None:
            self.counters.written(outlet.number, captured_at)
