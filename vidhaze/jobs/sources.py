"""The source that a plan names, opened."""

import contextlib
import threading
from collections.abc import Iterator

from vidhaze.jobs.plan import Plan
from vidhaze.jobs.processor import Processor
from vidhaze.media.frames import VideoFrame, picture_of
from vidhaze.media.live.inputs import Input
from vidhaze.media.recordings import open_recording
from vidhaze.media.source import Source
from vidhaze.media.writing.losses import warn_of_guessed_rate
from vidhaze.pipeline.stats import Tally
from vidhaze.settings.declaration import JobSettings

_WARM_UP_SIZE = 320, 180


@contextlib.contextmanager
def open_source(plan: Plan, tally: Tally, ending: threading.Event) -> Iterator[Source]:
    if not (plan.is_live or plan.has_audience):
        with _open_footage(plan, tally) as source:
            yield source
        return

    from vidhaze.media.live.camera import Camera  # a file job has no use for these
    from vidhaze.media.live.playback import Looped, Paced, RepeatedStill

    named, settings = plan.source, plan.settings
    _warm_up(settings)
    if isinstance(named, Input):
        yield Camera(named, settings, tally, ending)
    elif plan.still:
        yield Paced(RepeatedStill(plan.still), ending)
    elif settings.loop and isinstance(named, str):
        yield Looped(named, settings, ending)
    else:
        with _open_footage(plan, tally) as source:
            yield Paced(source, ending)


@contextlib.contextmanager
def _open_footage(plan: Plan, tally: Tally) -> Iterator[Source]:
    source = plan.source
    assert not isinstance(source, Input)
    with contextlib.ExitStack() as stack:
        if isinstance(source, str):
            source = stack.enter_context(open_recording(source, plan.settings))
        if plan.files:  # here, where Ctrl-C need not wait for it as it would for an output
            source.info.changing_sound()
        else:
            warn_of_guessed_rate("the live picture", source.info)
        tally.frames_expected = source.info.frames_expected
        yield source


def _warm_up(settings: JobSettings) -> None:
    """Load the compiled kernels now, or the first frames would be dropped while they load."""
    frame = VideoFrame(*_WARM_UP_SIZE, "yuv420p")
    for plane in picture_of(frame).planes:
        plane.fill(128)
    # At the most strength every kernel is used, so none is left for a viewer's choice to compile.
    Processor(settings.model_copy(update={"strength": 2.0})).process(frame)
