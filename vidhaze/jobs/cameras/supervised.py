"""One camera, whose job is begun again whenever it fails."""

import dataclasses
import logging
import threading
import traceback
from collections.abc import Mapping

from vidhaze.errors import VidhazeError
from vidhaze.jobs.cameras.naming import current_camera
from vidhaze.jobs.plan import make_plan
from vidhaze.jobs.servers import Servers
from vidhaze.jobs.video import VideoJob
from vidhaze.media.live.leftovers import free_filter_graphs
from vidhaze.media.live.retry import Retry
from vidhaze.pipeline.stats import Stats, Tally
from vidhaze.settings.cameras_file import CameraEntry
from vidhaze.settings.resolve import changed

_log = logging.getLogger(__name__)

_PAUSES = 1.0, 60.0
"""Far longer than in an outage: a camera locks an account that keeps giving a wrong password."""
_COUNTS = ("frames_in", "frames_out", "frames_dropped", "reconnects")


class SupervisedCamera:
    """The `Feed` of one camera. Its viewers, its counts and its settings outlast each job."""

    def __init__(self, entry: CameraEntry, servers: Servers) -> None:
        self.name, self._entry, self._servers = entry.name, entry, servers
        self.settings = entry.settings.model_copy(update={"loop": True})  # a file has no end here
        self._retry = Retry("stopped", _PAUSES)
        self._lock = threading.Lock()
        self._job: VideoJob | None = None
        self._has_picture = False
        self._earlier = dataclasses.replace(Tally(outputs=1).stats(), connected=False)
        """The counts of the jobs that have ended."""
        self._viewers = servers.viewers(self.name, self)

    @property
    def haze_level(self) -> float | None:
        return job.haze_level if (job := self._job) else None

    def change(self, values: Mapping[str, object]) -> None:
        with self._lock:
            self.settings = changed(self.settings, values)
            if self._job:
                self._job.change(values)

    def stats(self) -> Stats:
        with self._lock:
            return self._totals()

    def run(self, stop: threading.Event) -> None:
        """In a thread of its own, until `stop` is set."""
        current_camera.set(self.name)
        while not stop.wait(self._retry.seconds_left):
            try:
                self._run_job(stop)
                reason = "the source has ended"
            except Exception as error:  # noqa: BLE001 - whatever it is, it is this camera's alone
                _log.debug("%s", traceback.format_exc().rstrip())
                reason = _reason(error)
                if stop.is_set():
                    _log.warning("%s.", reason)
            if not stop.is_set():
                self._retry.failed(reason)
                if self._has_picture:  # a collection holds up the others, so not for nothing
                    free_filter_graphs()

    def _run_job(self, stop: threading.Event) -> None:
        self._has_picture = False
        plan = make_plan(self._entry.source, self._entry.outputs, self.settings, overwrite=False)
        with self._lock:
            plan = dataclasses.replace(plan, settings=self.settings)
            job = self._job = VideoJob(self.name, plan, Servers(), viewers=self._viewers)
        try:
            job.run(stop, self._note_progress)
        finally:
            with self._lock:
                self._earlier = dataclasses.replace(self._totals(), connected=False, fps=0.0)
                self._job = None
            if self._servers.rtsp:
                self._servers.rtsp.begin_anew(self.name)

    def _note_progress(self, stats: Stats) -> None:
        if stats.frames_out and not self._has_picture:
            self._has_picture = True
            self._retry.succeeded()

    def _totals(self) -> Stats:
        if self._job is None:
            return self._earlier
        now = self._job.stats()
        totals = {name: getattr(now, name) + getattr(self._earlier, name) for name in _COUNTS}
        totals["reconnects"] += bool(now.frames_in and self._earlier.frames_in)
        return dataclasses.replace(now, **totals)


def _reason(error: Exception) -> str:
    text = str(error) if isinstance(error, VidhazeError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split()).rstrip(".")
