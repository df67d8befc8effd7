"""Open the camera or file that a plan names as its source."""

import contextlib
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from vidhaze.jobs.plan import Plan
from vidhaze.jobs.processor import Processor
from vidhaze.media.frames import VideoFrame, picture_of
from vidhaze.media.source import Source
from vidhaze.outputs.losses import warn_of_guessed_rate
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.inputs import CameraInput
from vidhaze.sources.file.open import open_video
from vidhaze.sources.splice import Splice

if TYPE_CHECKING:
    from vidhaze.sources.camera.copier import CopyRequest

_WARM_UP_SIZE = 320, 180


@contextlib.contextmanager
def open_source(
    plan: Plan,
    splice: Splice,
    counters: Counters,
    stop_event: threading.Event,
    copying: "CopyRequest | None",
) -> Iterator[Source]:
    """Open the plan's source, and yield it.

    A file is read as fast as possible, unless the run is live or has a real-time output. `splice`
    keeps timestamps continuous across reconnects and loops, setting `stop_event` stops a live
    source, and `copying` asks a camera for packets instead of decoded frames.
    """
    if not (plan.is_live or plan.has_realtime_output):
        with _open_footage(plan, counters) as source:
            yield source
        return

    # These are imported here so that a file job does not load them.
    from vidhaze.sources.camera.source import Camera
    from vidhaze.sources.file.playback import LoopedSource, PacedSource

    named, settings = plan.source, plan.settings
    _warm_up(settings)
    if isinstance(named, CameraInput):
        yield Camera(named, settings, splice, counters, stop_event, copying)
    elif isinstance(named, str) and (settings.loop or plan.still):
        yield LoopedSource(named, settings, splice, stop_event)
    else:
        with _open_footage(plan, counters) as source:
            yield PacedSource(source, stop_event)


@contextlib.contextmanager
def _open_footage(plan: Plan, counters: Counters) -> Iterator[Source]:
    source = plan.source
    assert not isinstance(source, CameraInput)
    with contextlib.ExitStack() as stack:
        if isinstance(source, str):
            source = stack.enter_context(open_video(source, plan.settings))
        if plan.files or plan.urls or plan.settings.record:
            # Scan the audio here. If an output ran the scan, Ctrl-C would have to wait for it.
            source.info.changing_audio()
        if not plan.files:
            warn_of_guessed_rate("the live video", source.info)
        counters.frames_expected = source.info.frames_expected
        yield source


def _warm_up(settings: JobSettings) -> None:
    """Load the compiled kernels in advance, so that no frames are dropped while they load."""
    frame = VideoFrame(*_WARM_UP_SIZE, "yuv420p")
    for plane in picture_of(frame).planes:
        plane.fill(128)
    Processor(settings).warm_up(frame)
