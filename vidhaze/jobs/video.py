"""One video or camera through the pipeline, to any set of outputs."""

import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vidhaze.errors import VidhazeError
from vidhaze.jobs.outputs import Wiring, create_outputs
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.plan import Plan
from vidhaze.jobs.processor import Processor
from vidhaze.jobs.servers import Servers
from vidhaze.jobs.sinks import Sinks
from vidhaze.jobs.sources import open_source
from vidhaze.jobs.tuning import Tuning
from vidhaze.jobs.verdict_note import note_if_clear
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
"""While a camera is copied, ten reports a second would be a tenth of all the work."""


class Supervision(NamedTuple):
    """What outlasts each job of a camera that is kept running."""

    tuning: Tuning
    splice: Splice
    outputs: Sequence[Output]
    capacity: Capacity


class VideoJob:
    """Runs once. It is on the servers under `name` from the start, camera or no camera.

    It is also the `Feed` through which the browser view and the window watch and steer it.
    """

    def __init__(
        self,
        name: str,
        plan: Plan,
        servers: Servers,
        screen: tuple[int, int] | None = None,
        supervision: Supervision | None = None,
        recorded_as: str | None = None,
    ) -> None:
        self._plan = plan
        lasting = supervision or Supervision(Tuning(plan.settings), Splice(), (), Capacity())
        self.tuning, self._splice = lasting.tuning, lasting.splice
        self._processor = Processor(plan.settings, live=plan.is_live, tuning=self.tuning)
        self._downscaler = Downscaler(plan.settings)
        self._made_at = time.monotonic()
        self._source: Source | None = None
        self._opened_at = math.inf
        ending = threading.Event()
        wiring = Wiring(name, recorded_as or name, plan, self, ending, bool(supervision), screen)
        outputs = *create_outputs(wiring), *lasting.outputs, *servers.outputs(name, self)
        self._sinks = Sinks(outputs, plan.settings, self._info)
        self._switch: CopySwitch | None = None
        if plan.settings.copy_clear and (plan.is_live or plan.has_audience):
            from vidhaze.jobs.passthrough import switch  # A file job has no use for it.

            needs_decoded = self._sinks.needs_decoded
            self._switch = switch.CopySwitch(plan, self._processor, lasting.capacity, needs_decoded)
        self._window = wiring.window
        self._pipeline: Pipeline[Item, Delivery] = Pipeline(
            self._open_source,
            self._process,
            self._sinks.targets,
            is_frame=lambda item: isinstance(item, Frame),
            is_compressed=lambda item: isinstance(item, CodedFrame),
            is_light=self._is_light,
            patience=lambda: self._switch.patience if self._switch else 0,
            live=plan.is_live,
            ending=ending,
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
        return Health(counters.fault, tuple(self._sinks.health()), is_overloaded)

    def run(self, stop: threading.Event | None = None, progress: Progress | None = None) -> Stats:
        """Until the source ends, the duration is up, the window is closed or `stop` is set."""
        try:
            self._watch(stop, progress)
        finally:
            # The job and its pipeline hold each other, so the decoder's threads and frames
            # would stay until the garbage collector comes by, which may be many files later.
            self._source = None
            self.tuning.end_trial()
            if self._switch:
                self._switch.close()
        if not self._plan.is_live and self._plan.files != ("-",):  # a reader may stop early
            note_if_clear(self._plan.title, self._processor.engine)
        return self.stats()

    def _status(self, stats: Stats) -> Status:
        is_first_frame_late = stats.frames_in and stats.last_frame_age is None
        if self._opened_at == math.inf or is_first_frame_late:
            return "compiling" if has_compiled_since(self._made_at) else "starting"
        if not stats.connected:
            return "down" if stats.frames_in or self._pipeline.counters.fault else "starting"
        return "degraded" if self.health().is_degraded else "ok"

    def _watch(self, stop: threading.Event | None, progress: Progress | None) -> None:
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
        """Only for an endless source: a file counts the duration in its own time."""
        plan, duration = self._plan, self._plan.settings.duration
        if duration is None or not (plan.camera or plan.settings.loop or plan.still):
            return False
        waited = time.monotonic() - self._opened_at
        # A camera that is waiting for a key frame has no fault.
        has_failed = self._pipeline.counters.fault and not stats.frames_in
        if has_failed and waited > duration + plan.settings.stall_timeout:
            raise VidhazeError(f"no picture came from {plan.title}. Check the address and camera.")
        return stats.last_frame_age is not None and stats.seconds >= duration

    @contextlib.contextmanager
    def _open_source(self) -> Iterator[Source]:
        counters, ending = self._pipeline.counters, self._pipeline.ending
        copying = self._switch.request if self._switch else None
        with open_source(self._plan, self._splice, counters, ending, copying) as self._source:
            self._opened_at = time.monotonic()
            yield self._source

    def _process(self, item: Item) -> Delivery:
        if isinstance(item, CodedFrame):
            assert self._switch
            return self._switch.process(item, self._info())
        if not isinstance(item, VideoFrame):
            return item
        if self._switch:
            self._switch.stand_by()
        # Shrinking here spares the frames that are dropped, and never holds up a camera.
        if self._plan.settings.size:
            item = self._downscaler.shrink(item, self._info())
        return self._processor.process(item)

    def _is_light(self, item: Item) -> bool:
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
    """A source that the caller has opened, into files alone: live settings do not apply."""
    plan = Plan(source, tuple(map(str, targets)), (), settings.without_live(), overwrite)
    return VideoJob("video", plan, Servers()).run(progress=progress)
