"""Every camera of a file, from the opening of the servers to their closing."""

import logging
import threading
import time

import cv2

from vidhaze.jobs.cameras.checks import check_cameras
from vidhaze.jobs.cameras.supervised import SupervisedCamera
from vidhaze.jobs.servers import open_servers
from vidhaze.media.threads import limit_threads
from vidhaze.pipeline.stats import Stats
from vidhaze.settings.cameras_file import CamerasFile

_log = logging.getLogger(__name__)

_POLL_INTERVAL = 0.05
_SECONDS_TO_END = 1.5
"""A camera that takes longer, as on a disk that hangs, is left behind. Its segments still play."""


def serve_cameras(file: CamerasFile, stop: threading.Event) -> dict[str, Stats]:
    """Until `stop` is set, which a signal handler may do. It returns each camera's counts."""
    check_cameras(file)
    limit_threads(max(cv2.getNumberOfCPUs() // len(file.cameras), 1))
    with open_servers(file.defaults) as servers:
        cameras = [SupervisedCamera(entry, servers) for entry in file.cameras]
        if servers.web:
            _log.info("Serving the browser view at %s", servers.web.url)
        if servers.rtsp:
            for camera in cameras:
                _log.info("%s: Serving RTSP at %s", camera.name, servers.rtsp.url(camera.name))
        _run_all(cameras, stop)
    return {camera.name: camera.stats() for camera in cameras}


def _run_all(cameras: list[SupervisedCamera], stop: threading.Event) -> None:
    threads = [
        threading.Thread(target=camera.run, args=(stop,), name=camera.name, daemon=True)
        for camera in cameras
    ]
    for thread in threads:
        thread.start()
    while not stop.is_set():  # `wait` would hold a lock that a signal handler needs
        time.sleep(_POLL_INTERVAL)
    deadline = time.monotonic() + _SECONDS_TO_END
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
        if thread.is_alive():
            _log.warning("%s: did not end in time, so a recording may lack its end.", thread.name)
