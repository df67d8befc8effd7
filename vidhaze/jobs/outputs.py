"""Create the outputs that a plan requests: files, a recording, a window and publish targets.

Each live output is imported only when it is used, so that a file job starts quickly.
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
class OutputContext:
    """An `OutputContext` holds everything that is needed to construct the outputs of one job."""

    name: str
    recorded_as: str
    """This name identifies the source in the file names of recorded segments."""
    plan: "Plan"
    feed: Feed
    stop_event: threading.Event
    """This event is set when the job begins to shut down."""
    is_supervised: bool
    """This is True under `vidhaze serve`, where a failing publish target must not stop the job."""
    screen: tuple[int, int] | None
    """This is the screen's (width, height) in pixels, or None if no window is shown."""
    window: "Window | None" = None
    """`create_outputs` stores the window here, because the job's own thread must refresh it."""


def _recorder_and_window(context: OutputContext) -> Iterator[Output]:
    from vidhaze.outputs.recording.recorder import Recorder

    yield (recorder := Recorder(context.recorded_as, context.plan.settings))
    if context.screen:
        from vidhaze.outputs.window.window import Window

        # The window needs the recorder, because a key press toggles recording.
        context.window = Window(context.name, context.feed, recorder, context.screen)
        yield context.window


def _publishers(context: OutputContext) -> Iterator[Output]:
    from vidhaze.outputs.publishing.publisher import Publisher

    # A supervised camera's other outputs must not stop because one target rejects its password.
    raises_on_auth_failure = not context.is_supervised
    for number, url in enumerate(context.plan.urls, 1):
        yield Publisher(
            url,
            number,
            context.plan.settings,
            context.stop_event,
            raises_on_auth_failure=raises_on_auth_failure,
        )


_LIVE_OUTPUTS: dict[Callable[[OutputContext], Iterator[Output]], Callable[["Plan"], object]] = {
    _recorder_and_window: lambda plan: plan.settings.record or plan.settings.show,
    _publishers: lambda plan: plan.urls,
}
"""This maps each live output's factory to a function that tells whether a plan requests it.

Outputs that listen on a port are registered in servers.py instead.
"""


def wants_live_output(plan: "Plan") -> bool:
    """Return whether the plan has a recording, a window or a publish target."""
    return any(is_wanted(plan) for is_wanted in _LIVE_OUTPUTS.values())


def create_outputs(context: OutputContext) -> Iterator[Output]:
    plan = context.plan
    for name in plan.files:
        yield FileOutput(name, plan.settings, overwrite=plan.overwrite, is_live=plan.is_live)
    for create, is_wanted in _LIVE_OUTPUTS.items():
        if is_wanted(plan):
            yield from create(context)
