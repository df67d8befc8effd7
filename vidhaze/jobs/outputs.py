"""The register of outputs, and what joins each of them to the pipeline.

Each kind is imported only if it is wanted, so that a file job starts quickly.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidhaze.media.processed import Result
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.feed import Feed, OutputHealth
from vidhaze.outputs.file.output import FileOutput
from vidhaze.outputs.output import Output
from vidhaze.pipeline.load import Load
from vidhaze.pipeline.stages import Sink

if TYPE_CHECKING:
    from vidhaze.jobs.plan import Plan
    from vidhaze.outputs.window.window import Window

_LOAD_WINDOW = 10.0


@dataclass
class Wiring:
    """What the outputs of one job are made from."""

    name: str
    recorded_as: str
    plan: "Plan"
    feed: Feed
    ending: threading.Event
    is_supervised: bool
    screen: tuple[int, int] | None
    window: "Window | None" = None
    """The job's own thread must refresh it."""


def _recorder_and_window(job: Wiring) -> Iterator[Output]:
    from vidhaze.outputs.recording.recorder import Recorder

    yield (recorder := Recorder(job.recorded_as, job.plan.settings))
    if job.screen:
        from vidhaze.outputs.window.window import Window

        job.window = Window(job.name, job.feed, recorder, job.screen)  # It has a key to record.
        yield job.window


def _publishers(job: Wiring) -> Iterator[Output]:
    from vidhaze.outputs.publishing.publisher import Publisher

    may_fail = not job.is_supervised  # A camera's other outputs must not stop for one target.
    for number, url in enumerate(job.plan.urls, 1):
        yield Publisher(url, number, job.plan.settings, job.ending, may_fail=may_fail)


_LIVE_OUTPUTS: dict[Callable[[Wiring], Iterator[Output]], Callable[["Plan"], object]] = {
    _recorder_and_window: lambda plan: plan.settings.record or plan.settings.show,
    _publishers: lambda plan: plan.urls,
}
"""What makes each kind, and whether a plan asks for it. Servers are registered in servers.py."""


def wants_live_output(plan: "Plan") -> bool:
    return any(is_wanted(plan) for is_wanted in _LIVE_OUTPUTS.values())


def create_outputs(job: Wiring) -> Iterator[Output]:
    plan = job.plan
    for name in plan.files:
        yield FileOutput(name, plan.settings, overwrite=plan.overwrite, is_live=plan.is_live)
    for create, is_wanted in _LIVE_OUTPUTS.items():
        if is_wanted(plan):
            yield from create(job)


class OutputSink:
    """Feeds an output, and notices a disk that hangs or an encoder that is too slow."""

    def __init__(self, output: Output, info: Callable[[], SourceInfo], timeout: float) -> None:
        self._output, self._info, self._timeout = output, info, timeout
        self._busy_since: float | None = None
        self._load = Load(_LOAD_WINDOW)
        self.sink = Sink(self._opened, output.is_lossy, output.queue_length, output.may_stall)

    @property
    def health(self) -> OutputHealth | None:
        if (health := self._output.health) is None:
            return None
        if (since := self._busy_since) and time.monotonic() - since > self._timeout:
            return health._replace(fault="it takes no data")
        is_slow = self._load.is_full and not health.fault
        return health._replace(fault="it cannot keep up") if is_slow else health

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Callable[[Result], bool | None]]:
        with self._output:
            yield self._write

    def _write(self, item: Result) -> bool | None:
        began = self._busy_since = time.monotonic()
        is_taken = self._output.write(item, self._info())
        self._load.add(time.monotonic() - began)
        self._busy_since = None
        return is_taken
