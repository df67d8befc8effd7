"""The register of outputs.

Each kind is imported only if it is wanted, so that a file job starts quickly.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidhaze.outputs.feed import Feed
from vidhaze.outputs.file.output import FileOutput
from vidhaze.outputs.output import Output

if TYPE_CHECKING:
    from vidhaze.jobs.plan import Plan
    from vidhaze.outputs.window.window import Window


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
