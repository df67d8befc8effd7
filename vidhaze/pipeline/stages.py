"""Capture, process and output, each in a thread of its own."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Generic, TypeVar

from vidhaze.pipeline.channel import Channel
from vidhaze.pipeline.stats import Stats, Tally

In = TypeVar("In")
Out = TypeVar("Out")

_QUEUE_LENGTH = 3
"""Enough to even out the stages. More only costs memory: a 4K frame is 12 MB."""
_REPORT_INTERVAL = 0.1


class Pipeline(Generic[In, Out]):
    """Carries each item of `source` through `process` to every output, in order."""

    def __init__(
        self,
        source: Iterable[In],
        process: Callable[[In], Out],
        outputs: Sequence[Callable[[Out], None]],
        *,
        is_frame: Callable[[In], bool],
        frames_expected: int | None = None,
    ) -> None:
        self._source, self._process, self._outputs = source, process, outputs
        self._is_frame = is_frame
        self.tally = Tally(len(outputs), frames_expected)
        # Each item travels with the time of its capture, or None if it is no frame.
        self._captured: Channel[tuple[In, float | None]] = Channel(_QUEUE_LENGTH)
        self._processed: list[Channel[tuple[Out, float | None]]] = [
            Channel(_QUEUE_LENGTH) for _ in outputs
        ]
        self._errors: list[BaseException] = []

    def run(self, report: Callable[[Stats], None] | None = None) -> None:
        """Return when every thread has ended. The first error in any stage is raised here."""
        stages: dict[str, Callable[[], None]] = {"capture": self._capture, "process": self._work}
        stages |= {f"output-{i}": partial(self._write, i) for i in range(len(self._outputs))}
        running: list[threading.Event] = []
        try:
            for name, stage in stages.items():
                # Events, because `Thread.join` cut short by Ctrl-C may take the thread for ended.
                ended = threading.Event()
                threading.Thread(target=self._guard, args=(stage, ended), name=name).start()
                running.append(ended)
            for ended in running:
                while not ended.wait(_REPORT_INTERVAL):
                    if report:
                        report(self.tally.stats())
        finally:
            self._abort()
            for ended in running:
                ended.wait()
        if self._errors:
            raise self._errors[0]

    def _guard(self, stage: Callable[[], None], ended: threading.Event) -> None:
        try:
            stage()
        except BaseException as error:  # noqa: BLE001 - `run` raises it in the caller's thread
            self._errors.append(error)
            self._abort()
        finally:
            ended.set()

    def _abort(self) -> None:
        self._captured.close(discard=True)
        for channel in self._processed:
            channel.close(discard=True)

    def _capture(self) -> None:
        for item in self._source:
            is_frame = self._is_frame(item)
            self.tally.frames_in += is_frame
            if not self._captured.put((item, time.monotonic() if is_frame else None)):
                return
        self._captured.close()

    def _work(self) -> None:
        for item, captured_at in self._captured:
            result = self._process(item)
            for channel in self._processed:
                channel.put((result, captured_at))
        for channel in self._processed:
            channel.close()

    def _write(self, index: int) -> None:
        for item, captured_at in self._processed[index]:
            self._outputs[index](item)
            if captured_at is not None:
                self.tally.written(index, captured_at)
