"""Run all the cameras of a cameras file behind shared servers, and reload the file on request."""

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
from vidhaze.urls import UNMASKED

_log = logging.getLogger(__name__)

_POLL_INTERVAL = 0.15
_STOP_TIMEOUT = 1.5
"""A camera that takes more than this many seconds to stop, as on a hung disk, is abandoned.

Its recorded segments remain playable.
"""


def serve_cameras(
    file: CamerasFile,
    read_again: Callable[[], CamerasFile],
    stop: threading.Event,
    is_reload_due: Callable[[], bool],
) -> dict[str, Stats]:
    """Run every camera in `file` until `stop` is set, and return the statistics by camera name.

    A signal handler may set `stop`. Whenever `is_reload_due` returns True, the file is reloaded
    with `read_again`, and only the cameras that have changed are restarted.
    """
    check_cameras(file)
    with open_servers(file.defaults) as servers:
        if servers.web:
            _log.info("Serving the browser view at %s", servers.web.url)
        camera_set = _CameraSet(file, servers)
        # Poll, because `stop.wait` would hold a lock that a signal handler needs.
        while not stop.is_set():
            if is_reload_due():
                camera_set.reload(read_again)
            time.sleep(_POLL_INTERVAL)
        _stop_cameras(camera_set.cameras.values())
    return {name: camera.stats() for name, camera in camera_set.cameras.items()}


class _CameraSet:
    """A `_CameraSet` holds the running cameras, and keeps them in step with the cameras file."""

    def __init__(self, file: CamerasFile, servers: Servers) -> None:
        self.cameras: dict[str, SupervisedCamera] = {}
        self._servers = servers
        self._initial_defaults = file.defaults
        self._login = file.defaults.login
        self._capacity = Capacity()
        self._apply(file)

    def reload(self, read: Callable[[], CamerasFile]) -> None:
        try:
            check_cameras(file := read(), running=[c.entry for c in self.cameras.values()])
        except Exception as error:  # noqa: BLE001 - A bad file must not stop running cameras.
            problem = error if isinstance(error, VidhazeError) else type(error).__name__
            _log.warning("Not reloaded, so the old settings stay in force: %s", problem)
            return
        for listener in ("rtsp", "web"):
            if getattr(file.defaults, listener) != getattr(self._initial_defaults, listener):
                _log.warning("The %s setting has changed. Restart vidhaze to apply it.", listener)
        changes = []
        if file.defaults.login != self._login:
            self._login, changes = file.defaults.login, ["changed the credentials"]
            self._servers.change_login(file.defaults)
        changes += [f"{action} {', '.join(names)}" for action, names in self._apply(file) if names]
        _log.info("Reloaded %s: %s.", file.path, "; ".join(changes) or "no camera has changed")

    def _apply(self, file: CamerasFile) -> list[tuple[str, list[str]]]:
        """Add, restart and remove cameras to match `file`, and return (action, names) pairs."""
        limit_threads(max(cv2.getNumberOfCPUs() // len(file.cameras), 1))
        entries, running = {entry.name: entry for entry in file.cameras}, self.cameras
        removed = [name for name in running if name not in entries]
        added = [name for name in entries if name not in running]
        changed = [
            n for n in entries if n in running and not entries[n].has_same_config(running[n].entry)
        ]
        _stop_cameras([running.pop(name) for name in removed])
        for name in changed:
            running[name].restart(entries[name])
        for name in added:
            self._add(entries[name])
        # This comes last, so that the servers always have at least one camera.
        for name in removed:
            self._servers.remove(name)
        return [("added", added), ("restarted", changed), ("removed", removed)]

    def _add(self, entry: CameraEntry) -> None:
        camera = self.cameras[entry.name] = SupervisedCamera(entry, self._servers, self._capacity)
        if rtsp := self._servers.rtsp:
            _log.info("%s: Serving RTSP at %s", entry.name, rtsp.url(entry.name), extra=UNMASKED)
        camera.start()


def _stop_cameras(cameras: Collection[SupervisedCamera]) -> None:
    for camera in cameras:
        camera.stop()
    deadline = time.monotonic() + _STOP_TIMEOUT
    for camera in cameras:
        if not camera.wait(max(deadline - time.monotonic(), 0)):
            _log.warning("%s: did not stop in time, so a recording may be cut short.", camera.name)
