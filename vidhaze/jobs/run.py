"""One run, from the names that a user gives to its end."""

import dataclasses
import logging
import os
import socket
import threading
import zlib
from collections.abc import Sequence
from pathlib import Path

from vidhaze.errors import UsageError
from vidhaze.jobs.plan import Plan, make_plan
from vidhaze.jobs.servers import open_servers
from vidhaze.jobs.video import Progress, VideoJob
from vidhaze.outputs.encoding.compatibility import warning_once
from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.live import LOOPBACK
from vidhaze.settings.resolve import Layer, changed, resolve

_log = logging.getLogger(__name__)

Name = str | os.PathLike[str]

_CAMERA = "live"
_USUAL_PORT = 8080


def run(
    source: Name | int,
    output: Name | Sequence[Name] | None = (),
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
    **settings: object,
) -> Stats:
    """Dehaze a video, a still, a URL or a webcam into files or URLs, as `vidhaze run` does.

    The other keywords are settings, which `vidhaze config` lists; `show`, `web`, `rtsp` and
    `record` add live outputs. `progress` is called in this thread about ten times a second, and
    an exception from it stops the run. Setting `stop`, from any thread, ends a live run normally
    and a file job with an error.
    """
    names = [output] if isinstance(output, str | os.PathLike) else output or ()
    if not isinstance(source, str | int | os.PathLike):
        raise UsageError(
            f"the source should be a name or a webcam's number, not {type(source).__name__}. "
            "For an image in memory, use vidhaze.dehaze."
        )
    name = str(source) if isinstance(source, int) else os.fspath(source)
    resolved = resolve(JobSettings, Layer(settings))
    plan = make_plan(name, [os.fspath(each) for each in names], resolved, overwrite)
    return run_plan(plan, stop or threading.Event(), progress)


def run_plan(
    plan: Plan, stop: threading.Event, progress: Progress | None, on_failure: Progress | None = None
) -> Stats:
    """`on_failure` is given the last counts of a video whose run raises an error."""
    if plan.settings.copy_clear and not (plan.is_live or plan.has_audience):
        from vidhaze.jobs.clear_copy import copy_if_clear

        if copied := copy_if_clear(plan, stop, progress):
            return copied
    if plan.still and plan.files:
        from vidhaze.jobs.still import dehaze_still  # a video has no use for Pillow

        return dehaze_still(plan.still, list(map(Path, plan.files)), plan.settings, plan.overwrite)
    screen, no_window = None, None
    if plan.settings.show or not (plan.files or plan.has_audience):
        from vidhaze.outputs.window.screen import NoScreenError, find_screen

        try:
            screen, wanted = find_screen(stop), dict[str, object](show=True)
        except NoScreenError as error:
            if plan.settings.show and not stop.is_set():
                raise
            no_window, wanted = error.reason, {"web": _free_port()}
        plan = dataclasses.replace(plan, settings=changed(plan.settings, wanted))
    with open_servers(plan.settings) as servers, warning_once():
        job = VideoJob(_CAMERA, plan, servers, screen, recorded_as=_recording_name(plan))
        if servers.rtsp:
            _log.info("Serving RTSP at %s", servers.rtsp.url(_CAMERA))
        if plan.settings.record:
            _log.info("Recording into %s", plan.settings.record)
        if servers.web and no_window:
            _log.warning("No window, as %s. Watch at %s", no_window, servers.web.url)
        elif servers.web:
            _log.info("Serving the browser view at %s", servers.web.url)
        if plan.camera or plan.urls:
            from vidhaze.media.network.tls import warn_if_unchecked

            warn_if_unchecked(plan.camera.url if plan.camera else None, plan.urls, plan.settings)
        try:
            return job.run(stop, progress)
        except BaseException:
            if on_failure:
                on_failure(job.stats())
            raise


def _recording_name(plan: Plan) -> str:
    """Tells sources apart, so that in a shared folder one's cap never deletes another's files."""
    url = plan.camera.url if plan.camera else None
    code = url.fingerprint if url else zlib.crc32(plan.title.encode(errors="replace"))
    return f"{_CAMERA}-{code:08x}"


def _free_port() -> int:
    """The usual one, or else 0, which stands for any."""
    try:
        socket.create_server((LOOPBACK, _USUAL_PORT)).close()
    except OSError:
        return 0
    return _USUAL_PORT
