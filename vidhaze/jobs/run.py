"""Run one job from its source and output names, for `vidhaze run` and `vidhaze.run`."""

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
from vidhaze.settings.resolve import Layer, resolve, with_changes

_log = logging.getLogger(__name__)

Name = str | os.PathLike[str]

_STREAM_NAME = "live"
_DEFAULT_WEB_PORT = 8080


def run(
    source: Name | int,
    output: Name | Sequence[Name] | None = (),
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
    **settings: object,
) -> Stats:
    """Dehaze a video, an image, a stream or a webcam into files or URLs, as `vidhaze run` does.

    The call blocks until the run ends, and logs its messages to the `vidhaze` logger.

    Args:
        source: The path of a video or an image, the URL of a stream, or a webcam's number.
        output: A file path, a URL to publish to, or a sequence of these. If the run has no output
            at all, it opens a window or, without a display, serves the browser view.
        overwrite: Whether to replace existing output files. The source is never overwritten.
        progress: A function that receives the current `Stats`. It is called in the calling thread
            about ten times per second, or twice per second while a camera's packets are copied.
            An exception from it stops the run and propagates to the caller.
        stop: An event that any thread can set to end the run. A live run (one with a camera,
            `live`, `loop` or no output file) then returns normally. Any other run raises
            `VidhazeError`. Dehazing a single image into a file ignores `stop` and `progress`.
        **settings: Any of the settings that `vidhaze config` lists, such as `strength=1.2` or
            `crf=18`. The settings `show`, `web`, `rtsp` and `record` add live outputs.

    Returns:
        The final `Stats` of the run, such as its frame counts, frame rate and latency.

    Raises:
        UsageError: An argument or a setting is invalid, or an output file exists and `overwrite`
            is False. This is a subclass of `VidhazeError`.
        VidhazeError: The run failed, for example because the source cannot be read or an output
            cannot be written.

    """
    names = [output] if isinstance(output, str | os.PathLike) else output or ()
    if not isinstance(source, str | int | os.PathLike):
        raise UsageError(
            "the source should be a path, a URL or a webcam's number, "
            f"not {type(source).__name__}. For an image in memory, use vidhaze.dehaze."
        )
    name = str(source) if isinstance(source, int) else os.fspath(source)
    resolved = resolve(JobSettings, Layer(settings))
    plan = make_plan(name, [os.fspath(each) for each in names], resolved, overwrite)
    return run_plan(plan, stop or threading.Event(), progress)


def run_plan(
    plan: Plan, stop: threading.Event, progress: Progress | None, on_failure: Progress | None = None
) -> Stats:
    """Run a plan until it ends or `stop` is set, and return its final statistics.

    `progress` receives the statistics periodically. If a video job raises an error, `on_failure`
    receives its last statistics before the error propagates.
    """
    if plan.settings.copy_clear and not (plan.is_live or plan.has_realtime_output):
        from vidhaze.jobs.clear_copy import copy_if_clear

        if copied := copy_if_clear(plan, stop, progress):
            return copied
    if plan.still and plan.files:
        # Imported here so that video jobs do not load Pillow.
        from vidhaze.jobs.still import dehaze_still

        return dehaze_still(plan.still, list(map(Path, plan.files)), plan.settings, plan.overwrite)
    screen, no_window = None, None
    if plan.settings.show or not (plan.files or plan.has_realtime_output):
        from vidhaze.outputs.window.screen import NoScreenError, find_screen

        try:
            screen, overrides = find_screen(stop), dict[str, object](show=True)
        except NoScreenError as error:
            if plan.settings.show and not stop.is_set():
                raise
            no_window, overrides = error.reason, {"web": _free_port()}
        plan = dataclasses.replace(plan, settings=with_changes(plan.settings, overrides))
    with open_servers(plan.settings) as servers, warning_once():
        job = VideoJob(_STREAM_NAME, plan, servers, screen, recorded_as=_recording_name(plan))
        if servers.rtsp:
            _log.info("Serving RTSP at %s", servers.rtsp.url(_STREAM_NAME))
        if plan.settings.record:
            _log.info("Recording into %s", plan.settings.record)
        if servers.web and no_window:
            _log.warning("No window is shown, because %s. Watch at %s", no_window, servers.web.url)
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
    """Return a name for the recorded segments that includes a checksum of the source's name.

    Sources that record into one folder then have different names, so that one source's retention
    limit never deletes another's files.
    """
    url = plan.camera.url if plan.camera else None
    code = url.fingerprint if url else zlib.crc32(plan.title.encode(errors="replace"))
    return f"{_STREAM_NAME}-{code:08x}"


def _free_port() -> int:
    """Return the default web port if it is free, or else 0, which lets the system choose one."""
    try:
        socket.create_server((LOOPBACK, _DEFAULT_WEB_PORT)).close()
    except OSError:
        return 0
    return _DEFAULT_WEB_PORT
