"""Keep one camera running, by restarting its job after a failure or a change of settings."""

import dataclasses
import logging
import threading
import traceback

from vidhaze.errors import VidhazeError
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.plan import make_plan
from vidhaze.jobs.servers import Servers
from vidhaze.jobs.tuning import Tuning
from vidhaze.jobs.video import PersistentState, VideoJob
from vidhaze.media.network.causes import CameraError
from vidhaze.media.network.retry import PAUSE_AFTER_AUTH_FAILURE, Retry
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

_RETRY_DELAYS = 1.0, PAUSE_AFTER_AUTH_FAILURE
_COUNTS = ("frames_in", "frames_out", "frames_dropped", "reconnects")


class _ActiveConfig:
    """An `_ActiveConfig` holds one camera's settings and retry state until they are replaced.

    `cancelled` is set when the camera is stopped, or restarted with other settings.
    """

    def __init__(self, entry: CameraEntry) -> None:
        self.entry = entry
        # A file that stands in for a camera plays in an endless loop.
        self.settings = entry.settings.model_copy(update={"loop": True})
        self.tuning = Tuning(self.settings)
        self.retry = Retry("stopped", _RETRY_DELAYS)
        self.cancelled = threading.Event()


class SupervisedCamera:
    """A `SupervisedCamera` runs one camera's `VideoJob` in a thread, and restarts it as needed.

    Viewer connections, output timestamps, statistics and viewers' adjustments survive the failure
    of a job. The class implements `Feed`, through which the web server monitors the camera.
    """

    def __init__(self, entry: CameraEntry, servers: Servers, capacity: Capacity) -> None:
        self.name, self._capacity = entry.name, capacity
        self._config = _ActiveConfig(entry)
        self._lock = threading.Lock()
        self._job: VideoJob | None = None
        self._has_video = False
        self._error: str | None = None
        self._past_stats = _as_down(Counters(outputs=1).stats())
        """These are the total statistics of the jobs that have ended."""
        self._outputs, self._splice = servers.outputs(self.name, self), Splice()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    @property
    def entry(self) -> CameraEntry:
        return self._config.entry

    @property
    def tuning(self) -> Tuning:
        return self._config.tuning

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
                health
                if self._has_video
                else health._replace(failure_reason=health.failure_reason or self._error)
            )
        outputs = [OutputHealth.recording()] if self.entry.settings.record else []
        outputs += (OutputHealth.publishing(n + 1) for n in range(len(self.entry.outputs)))
        return Health(self._error, tuple(outputs))

    def start(self) -> None:
        self._thread.start()

    def restart(self, entry: CameraEntry) -> None:
        """Restart the camera with new settings, without blocking or disconnecting viewers."""
        old, self._config = self._config, _ActiveConfig(entry)
        old.cancelled.set()

    def stop(self) -> None:
        self._config.cancelled.set()

    def wait(self, seconds: float) -> bool:
        """Wait up to `seconds` for the camera's thread to end, and return whether it has ended."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _run(self) -> None:
        current_camera.set(self.name)
        config = None
        while config is not self._config:
            config, self._error = self._config, None
            source = Url.parse(config.entry.source) if is_url(config.entry.source) else None
            warn_if_unchecked(source, map(Url.parse, config.entry.outputs), config.settings)
            with warning_once():
                while not config.cancelled.wait(config.retry.seconds_left):
                    self._attempt(config)

    def _attempt(self, config: _ActiveConfig) -> None:
        try:
            self._run_job(config)
            reason = self._error = "the source has ended"
        except Exception as error:  # noqa: BLE001 - An error must affect only this camera.
            _log.debug("%s", traceback.format_exc().rstrip())
            reason = _reason(error)
            self._error = error.cause if isinstance(error, CameraError) else "see vidhaze's log"
            if config.cancelled.is_set():
                _log.warning("%s.", reason)
        if not config.cancelled.is_set():
            config.retry.failed(reason)
        # Garbage collection pauses every camera, so skip it if the job produced no video.
        if self._has_video:
            free_filter_graphs()

    def _run_job(self, config: _ActiveConfig) -> None:
        self._has_video = False
        plan = make_plan(
            config.entry.source, config.entry.outputs, config.settings, overwrite=False
        )
        persistent = PersistentState(config.tuning, self._splice, self._outputs, self._capacity)
        job = VideoJob(self.name, plan, Servers(), persistent=persistent)
        with self._lock:
            self._job = job

        def note_progress(stats: Stats) -> None:
            if stats.frames_out and not self._has_video:
                self._has_video = True
                config.retry.succeeded()

        try:
            job.run(config.cancelled, note_progress)
        finally:
            with self._lock:
                self._past_stats, self._job = _as_down(self._totals()), None

    def _totals(self) -> Stats:
        if self._job is None:
            return self._past_stats
        current = self._job.stats()
        totals = {
            name: getattr(current, name) + getattr(self._past_stats, name) for name in _COUNTS
        }
        if current.frames_in and self._past_stats.frames_in:
            totals["reconnects"] += 1  # A restarted job counts as a reconnect.
        return dataclasses.replace(current, **totals)


def _as_down(stats: Stats) -> Stats:
    return dataclasses.replace(stats, connected=False, fps=0.0, status="down", copying=False)


def _reason(error: Exception) -> str:
    text = str(error) if isinstance(error, VidhazeError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split()).rstrip(".")
