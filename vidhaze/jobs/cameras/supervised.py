"""One camera, whose job is begun again whenever it fails or is given other settings."""

import dataclasses
import logging
import threading
import traceback

from vidhaze.errors import VidhazeError
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.plan import make_plan
from vidhaze.jobs.servers import Servers
from vidhaze.jobs.tuning import Tuning
from vidhaze.jobs.video import Supervision, VideoJob
from vidhaze.media.network.causes import CameraError
from vidhaze.media.network.retry import PAUSE_AFTER_REFUSAL, Retry
from vidhaze.media.network.tls import warn_if_unchecked
from vidhaze.media.threads import free_filter_graphs
from vidhaze.outputs.encoding.compatibility import warning_once
from vidhaze.outputs.feed import Health, OutputHealth
from vidhaze.pipeline.log_context import current_camera
from vidhaze.pipeline.stats import Counters, Stats
from vidhaze.settings.cameras_file import CameraEntry
from vidhaze.sources.splice import Splice
from vidhaze.urls import Url, is_url

_log = logging.getLogger(__name__)

_PAUSES = 1.0, PAUSE_AFTER_REFUSAL
_COUNTS = ("frames_in", "frames_out", "frames_dropped", "reconnects")


class _Term:
    """The time for which one entry of the file is in force."""

    def __init__(self, entry: CameraEntry) -> None:
        self.entry = entry
        self.settings = entry.settings.model_copy(update={"loop": True})  # a file has no end here
        self.tuning = Tuning(self.settings)
        self.retry = Retry("stopped", _PAUSES)
        self.over = threading.Event()


class SupervisedCamera:
    """The `Feed` of one camera. Its viewers, time, counts and tuning outlast each job."""

    def __init__(self, entry: CameraEntry, servers: Servers, capacity: Capacity) -> None:
        self.name, self._capacity = entry.name, capacity
        self._term = _Term(entry)
        self._lock = threading.Lock()
        self._job: VideoJob | None = None
        self._has_picture = False
        self._fault: str | None = None
        self._earlier = _as_down(Counters(outputs=1).stats())
        """The counts of the jobs that have ended."""
        self._outputs, self._splice = servers.outputs(self.name, self), Splice()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    @property
    def entry(self) -> CameraEntry:
        return self._term.entry

    @property
    def tuning(self) -> Tuning:
        return self._term.tuning

    @property
    def haze_level(self) -> float | None:
        return job.haze_level if (job := self._job) else None

    def stats(self) -> Stats:
        with self._lock:
            return self._totals()

    def health(self) -> Health:
        if job := self._job:
            health = job.health()
            return (
                health if self._has_picture else health._replace(fault=health.fault or self._fault)
            )
        outputs = [OutputHealth.recording()] if self.entry.settings.record else []
        outputs += (OutputHealth.publishing(n + 1) for n in range(len(self.entry.outputs)))
        return Health(self._fault, tuple(outputs))

    def start(self) -> None:
        self._thread.start()

    def restart(self, entry: CameraEntry) -> None:
        """With other settings. It returns at once, and the viewers stay."""
        old, self._term = self._term, _Term(entry)
        old.over.set()

    def stop(self) -> None:
        self._term.over.set()

    def wait(self, seconds: float) -> bool:
        """Whether it has ended."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _run(self) -> None:
        current_camera.set(self.name)
        term = None
        while term is not self._term:
            term, self._fault = self._term, None
            source = Url.parse(term.entry.source) if is_url(term.entry.source) else None
            warn_if_unchecked(source, map(Url.parse, term.entry.outputs), term.settings)
            with warning_once():
                while not term.over.wait(term.retry.seconds_left):
                    self._attempt(term)

    def _attempt(self, term: _Term) -> None:
        try:
            self._run_job(term)
            reason = self._fault = "the source has ended"
        except Exception as error:  # noqa: BLE001 - whatever it is, it is this camera's alone
            _log.debug("%s", traceback.format_exc().rstrip())
            reason = _reason(error)
            self._fault = error.cause if isinstance(error, CameraError) else "see vidhaze's log"
            if term.over.is_set():
                _log.warning("%s.", reason)
        if not term.over.is_set():
            term.retry.failed(reason)
        if self._has_picture:  # a collection holds up the others, so not for nothing
            free_filter_graphs()

    def _run_job(self, term: _Term) -> None:
        self._has_picture = False
        plan = make_plan(term.entry.source, term.entry.outputs, term.settings, overwrite=False)
        supervision = Supervision(term.tuning, self._splice, self._outputs, self._capacity)
        job = VideoJob(self.name, plan, Servers(), supervision=supervision)
        with self._lock:
            self._job = job

        def note_progress(stats: Stats) -> None:
            if stats.frames_out and not self._has_picture:
                self._has_picture = True
                term.retry.succeeded()

        try:
            job.run(term.over, note_progress)
        finally:
            with self._lock:
                self._earlier, self._job = _as_down(self._totals()), None

    def _totals(self) -> Stats:
        if self._job is None:
            return self._earlier
        now = self._job.stats()
        totals = {name: getattr(now, name) + getattr(self._earlier, name) for name in _COUNTS}
        totals["reconnects"] += bool(now.frames_in and self._earlier.frames_in)
        return dataclasses.replace(now, **totals)


def _as_down(stats: Stats) -> Stats:
    return dataclasses.replace(stats, connected=False, fps=0.0, status="down", copying=False)


def _reason(error: Exception) -> str:
    text = str(error) if isinstance(error, VidhazeError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split()).rstrip(".")
