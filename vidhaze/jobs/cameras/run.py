"""Every camera of a file, from the opening of the servers to their closing."""

import logging
import threading
import time
from collections.abc import Callable, Collection

import cv2

from vidhaze.errors import VidhazeError
from vidhaze.jobs.cameras.checks import check_cameras
from vidhaze.jobs.cameras.supervised import SupervisedCamera
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.servers import Servers, open_servers
from vidhaze.media.threads import limit_threads
from vidhaze.pipeline.stats import Stats
from vidhaze.settings.cameras_file import CameraEntry, CamerasFile
from vidhaze.urls import SHOWN_WHOLE

_log = logging.getLogger(__name__)

_POLL_INTERVAL = 0.15
_SECONDS_TO_END = 1.5
"""A camera that takes longer, as on a disk that hangs, is left behind. Its segments still play."""


def serve_cameras(
    file: CamerasFile,
    read_again: Callable[[], CamerasFile],
    stop: threading.Event,
    is_reload_due: Callable[[], bool],
) -> dict[str, Stats]:
    """Until `stop` is set. A signal handler may do that. It returns each camera's counts."""
    check_cameras(file)
    with open_servers(file.defaults) as servers:
        if servers.web:
            _log.info("Serving the browser view at %s", servers.web.url)
        site = _Site(file, servers)
        while not stop.is_set():  # `wait` would hold a lock that a signal handler needs
            if is_reload_due():
                site.reload(read_again)
            time.sleep(_POLL_INTERVAL)
        _end(site.cameras.values())
    return {name: camera.stats() for name, camera in site.cameras.items()}


class _Site:
    def __init__(self, file: CamerasFile, servers: Servers) -> None:
        self.cameras: dict[str, SupervisedCamera] = {}
        self._servers, self._listening, self._login = servers, file.defaults, file.defaults.login
        self._capacity = Capacity()
        self._follow(file)

    def reload(self, read: Callable[[], CamerasFile]) -> None:
        try:
            check_cameras(file := read(), running=[c.entry for c in self.cameras.values()])
        except Exception as error:  # noqa: BLE001 - no file may end the cameras that run
            problem = error if isinstance(error, VidhazeError) else type(error).__name__
            _log.warning("Not reloaded, so the old settings stay in force: %s", problem)
            return
        for listener in ("rtsp", "web"):
            if getattr(file.defaults, listener) != getattr(self._listening, listener):
                _log.warning("%s has changed, which takes a restart of vidhaze.", listener)
        changes = []
        if file.defaults.login != self._login:
            self._login, changes = file.defaults.login, ["changed the login"]
            self._servers.change_login(file.defaults)
        changes += [f"{what} {', '.join(names)}" for what, names in self._follow(file) if names]
        _log.info("Reloaded %s: %s.", file.path, "; ".join(changes) or "no camera has changed")

    def _follow(self, file: CamerasFile) -> list[tuple[str, list[str]]]:
        """Bring the cameras into line with the file, and say what was done to which."""
        limit_threads(max(cv2.getNumberOfCPUs() // len(file.cameras), 1))
        entries, running = {entry.name: entry for entry in file.cameras}, self.cameras
        removed = [name for name in running if name not in entries]
        added = [name for name in entries if name not in running]
        changed = [n for n in entries if n in running and not entries[n].runs_as(running[n].entry)]
        _end([running.pop(name) for name in removed])
        for name in changed:
            running[name].restart(entries[name])
        for name in added:
            self._add(entries[name])
        for name in removed:  # last, so that the servers are never without a camera
            self._servers.remove(name)
        return [("added", added), ("restarted", changed), ("removed", removed)]

    def _add(self, entry: CameraEntry) -> None:
        camera = self.cameras[entry.name] = SupervisedCamera(entry, self._servers, self._capacity)
        if rtsp := self._servers.rtsp:
            _log.info("%s: Serving RTSP at %s", entry.name, rtsp.url(entry.name), extra=SHOWN_WHOLE)
        camera.start()


def _end(cameras: Collection[SupervisedCamera]) -> None:
    for camera in cameras:
        camera.stop()
    deadline = time.monotonic() + _SECONDS_TO_END
    for camera in cameras:
        if not camera.wait(max(deadline - time.monotonic(), 0)):
            _log.warning("%s: did not end in time, so a recording may lack its end.", camera.name)
