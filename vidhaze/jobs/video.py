"""Run one video or camera through the dehazing pipeline to any set of outputs."""

import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vidhaze.errors import VidhazeError
from vidhaze.jobs.classification import note_if_clear
from vidhaze.jobs.outputs import OutputContext, create_outputs
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.plan import Plan
from vidhaze.jobs.processor import Processor
from vidhaze.jobs.servers import Servers
from vidhaze.jobs.sinks import Sinks
from vidhaze.jobs.sources import open_source
from vidhaze.jobs.tuning import Tuning
from vidhaze.kernels.jit import has_compiled_since
from vidhaze.media.coded import CodedFrame
from vidhaze.media.frames import VideoFrame
from vidhaze.media.pixels.downscaling import Downscaler
from vidhaze.media.processed import Delivery
from vidhaze.media.source import Audio, Frame, Item, Source, SourceInfo
from vidhaze.outputs.feed import Health
from vidhaze.outputs.output import Output
from vidhaze.pipeline.stages import Pipeline
from vidhaze.pipeline.stats import Stats, Status
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.splice import Splice

if TYPE_CHECKING:
    from vidhaze.jobs.passthrough.switch import CopySwitch

Progress = Callable[[Stats], None]

_REPORT_INTERVAL = 0.1
_COPYING_REPORT_INTERVAL = 0.5
"""Progress is reported at this interval, in seconds, while a camera's packets are copied.

Ten reports per second would then be a tenth of all the work.
"""


class PersistentState(NamedTuple):
    """A `PersistentState` holds what a supervised camera keeps when its job is restarted."""

    tuning: Tuning
    splice: Splice
    outputs: Sequence[Output]
    capacity: Capacity


class VideoJob:
    """A `VideoJob` dehazes one video or camera to all its outputs, and can be run only once.

    It is registered on `servers` under `name` from construction, before any camera connects.
    `screen` is the screen size if a window is wanted, and `recorded_as` replaces `name` in the
    names of recorded segments. The class implements `Feed`, through which the browser view and the
    window monitor and control the job.
    """

    def __init__(
        self,
        name: str,
        plan: Plan,
        servers: Servers,
        screen: tuple[int, int] | None = None,
        persistent: PersistentState | None = None,
        recorded_as: str | None = None,
    ) -> None:
        self._plan = plan
        state = persistent or PersistentState(Tuning(plan.settings), Splice(), (), Capacity())
        self.tuning, self._splice = state.tuning, state.splice
        self._processor = Processor(plan.settings, live=plan.is_live, tuning=self.tuning)
        self._downscaler = Downscaler(plan.settings)
        self._created_at = time.monotonic()
        self._source: Source | None = None
        self._opened_at = math.inf
        stop_event = threading.Event()
        context = OutputContext(
            name, recorded_as or name, plan, self, stop_event, bool(persistent), screen
        )
        outputs = *create_outputs(context), *state.outputs, *servers.outputs(name, self)
        self._sinks = Sinks(outputs, plan.settings, self._info)
        self._switch: CopySwitch | None = None
        if plan.settings.copy_clear and (plan.is_live or plan.has_realtime_output):
            # Imported here so that a file job does not load it.
            from vidhaze.jobs.passthrough import switch

            needs_decoded = self._sinks.needs_decoded
            self._switch = switch.CopySwitch(plan, self._processor, state.capacity, needs_decoded)
        self._window = context.window
        self._pipeline: Pipeline[Item, Delivery] = Pipeline(
            self._open_source,
            self._process,
            self._sinks.targets,
            is_frame=lambda item: isinstance(item, Frame),
            is_compressed=lambda item: isinstance(item, CodedFrame),
            is_cheap=self._is_cheap,
            max_queue_wait=lambda: self._switch.encoder_timeout if self._switch else 0,
            live=plan.is_live,
            stop_event=stop_event,
        )
        self._pipeline.counters.connected = not plan.camera

    @property
    def haze_level(self) -> float | None:
        if self._switch and self._switch.is_copying:
            return self._switch.haze_level
        return self._processor.engine.haze_level

    def stats(self) -> Stats:
        stats = self._pipeline.stats()
        is_copying = bool(self._switch and self._switch.is_copying) and stats.connected
        return dataclasses.replace(stats, status=self._status(stats), copying=is_copying)

    def health(self) -> Health:
        counters = self._pipeline.counters
        is_overloaded = bool(self._switch and self._switch.is_overloaded) and counters.connected
        return Health(counters.failure_reason, tuple(self._sinks.health()), is_overloaded)

    def run(self, stop: threading.Event | None = None, progress: Progress | None = None) -> Stats:
        """Run until the source or the duration ends, the window is closed, or `stop` is set.

        Return the final statistics. Unless the run is live, closing the window or setting `stop`
        raises `VidhazeError`.
        """
        try:
            self._monitor(stop, progress)
        finally:
            # The job and its pipeline form a reference cycle. Without this, the decoder's threads
            # and frames would live until the next garbage collection, possibly many files later.
            self._source = None
            self.tuning.end_trial()
            if self._switch:
                self._switch.close()
        # A pipe's reader may stop early, so the whole file may not have been classified.
        if not self._plan.is_live and self._plan.files != ("-",):
            note_if_clear(self._plan.title, self._processor.engine)
        return self.stats()

    def _status(self, stats: Stats) -> Status:
        is_first_frame_late = stats.frames_in and stats.last_frame_age is None
        if self._opened_at == math.inf or is_first_frame_late:
            return "compiling" if has_compiled_since(self._created_at) else "starting"
        if not stats.connected:
            return (
                "down" if stats.frames_in or self._pipeline.counters.failure_reason else "starting"
            )
        return "degraded" if self.health().is_degraded else "ok"

    def _monitor(self, stop: threading.Event | None, progress: Progress | None) -> None:
        window, pipeline = self._window, self._pipeline
        report_at = time.monotonic()
        with pipeline, contextlib.closing(window) if window else contextlib.nullcontext():
            while not pipeline.wait(0 if window else max(report_at - time.monotonic(), 0)):
                if window:
                    window.refresh()
                if (stop and stop.is_set()) or (window and not window.is_open):
                    if self._plan.is_live:
                        break
                    raise VidhazeError(f"stopped before the end of {self._plan.title}.")
                if (now := time.monotonic()) >= report_at:
                    stats = self.stats()
                    report_at = now + (
                        _COPYING_REPORT_INTERVAL if stats.copying else _REPORT_INTERVAL
                    )
                    if progress:
                        progress(stats)
                    if self._is_time_up(stats):
                        break

    def _is_time_up(self, stats: Stats) -> bool:
        """Return whether an endless source (a camera, loop or image) has run for `duration`.

        An ordinary file applies `duration` to its own timestamps instead. Raise VidhazeError if a
        failing camera has sent no frame within `duration` plus `stall_timeout`.
        """
        plan, duration = self._plan, self._plan.settings.duration
        if duration is None or not (plan.camera or plan.settings.loop or plan.still):
            return False
        waited = time.monotonic() - self._opened_at
        # A camera that is only waiting for a keyframe has not failed.
        has_failed = self._pipeline.counters.failure_reason and not stats.frames_in
        if has_failed and waited > duration + plan.settings.stall_timeout:
            raise VidhazeError(f"no video came from {plan.title}. Check the address and camera.")
        return stats.last_frame_age is not None and stats.seconds >= duration

    @contextlib.contextmanager
    def _open_source(self) -> Iterator[Source]:
        counters, stop_event = self._pipeline.counters, self._pipeline.stop_event
        copying = self._switch.request if self._switch else None
        with open_source(self._plan, self._splice, counters, stop_event, copying) as self._source:
            self._opened_at = time.monotonic()
            yield self._source

    def _process(self, item: Item) -> Delivery:
        if isinstance(item, CodedFrame):
            assert self._switch
            return self._switch.process(item, self._info())
        if not isinstance(item, VideoFrame):
            return item
        if self._switch:
            self._switch.deactivate()
        # Downscaling in this stage wastes no work on dropped frames, and never delays capture.
        if self._plan.settings.size:
            item = self._downscaler.downscale(item, self._info())
        return self._processor.process(item)

    def _is_cheap(self, item: Item) -> bool:
        """Return whether `item` needs so little work that the capture thread can forward it."""
        if isinstance(item, CodedFrame):
            return bool(self._switch and self._switch.only_forwards(item))
        return isinstance(item, Audio)

    def _info(self) -> SourceInfo:
        assert self._source
        return self._source.info


def dehaze_video(
    source: Source,
    targets: Sequence[Path],
    settings: JobSettings,
    overwrite: bool,
    progress: Progress | None,
) -> Stats:
    """Dehaze an already open source into the files `targets`, ignoring any live settings."""
    plan = Plan(source, tuple(map(str, targets)), (), settings.without_live(), overwrite)
    return VideoJob("video", plan, Servers()).run(progress=progress)
