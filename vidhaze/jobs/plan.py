"""Turn a run's source and output names into a validated `Plan`, before any work starts."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from vidhaze.errors import UsageError
from vidhaze.jobs.outputs import wants_live_output
from vidhaze.jobs.pixel_format_check import check_pixel_format
from vidhaze.jobs.servers import wants_server
from vidhaze.media.file_checks import check_names
from vidhaze.media.source import Source
from vidhaze.media.stills.formats import is_still
from vidhaze.outputs.encoding.stream_encoder import stream_settings
from vidhaze.outputs.file.create import check_video_name
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.inputs import CameraInput, network_input
from vidhaze.urls import Url, is_url

_CREDENTIALS_AND_HOST = re.compile(r"(?:\w+/+)?[^\s:/\\]{2,}:[^/\\].*@(?P<host>[^@/]+)(?:/.*)?")


@dataclass(frozen=True)
class Plan:
    """A `Plan` describes one run: its source, its output files and URLs, and its settings."""

    source: CameraInput | str | Source
    """The source is a camera, a file name, or a `Source` that is already open."""
    files: tuple[str, ...]
    urls: tuple[Url, ...]
    settings: JobSettings
    overwrite: bool

    @property
    def camera(self) -> CameraInput | None:
        return self.source if isinstance(self.source, CameraInput) else None

    @property
    def title(self) -> str:
        """Return the source's name for use in messages, without any password or other secret."""
        return self.camera.name if self.camera else Path(str(self.source)).name

    @property
    def has_realtime_output(self) -> bool:
        """Return whether any output needs frames in real time, rather than as fast as possible.

        Such outputs are the RTSP and web servers, a window, a recording and publish targets.
        """
        return wants_server(self.settings) or wants_live_output(self)

    @property
    def has_live_encoder(self) -> bool:
        """Return whether the run has a live output whose encoder follows `pixel_format`.

        A recording or a publish target always counts, even if `pixel_format` is not set. The RTSP
        server counts only if `pixel_format` is set and `stream_settings` keeps it for its encoder.
        """
        is_served = self.settings.rtsp and stream_settings(None, self.settings).pixel_format
        return bool(self.urls or self.settings.record or is_served)

    @property
    def is_live(self) -> bool:
        """Return whether the run drops frames rather than fall behind.

        That applies to a camera, to `live` or `loop`, and to a run without output files. Stopping a
        live run is not an error.
        """
        return bool(self.camera or self.settings.live or self.settings.loop or not self.files)

    @property
    def still(self) -> Path | None:
        """Return the source's path if the source is a still image, and otherwise None."""
        named = isinstance(self.source, str) and is_still(Path(self.source))
        return Path(str(self.source)) if named else None


def make_plan(source: str, outputs: Sequence[str], settings: JobSettings, overwrite: bool) -> Plan:
    """Validate a run's source, outputs and settings, and return its `Plan`.

    `source` is a file name, a URL or a webcam, and each output is a file name or a URL. The
    recording folder is created if `record` is set.
    """
    camera = None
    for name in (source, *outputs):
        _check_scheme(name, is_source=name is source)
    # Treat the URL as a path, so that the checks against overwriting the source apply.
    if source.lower().startswith("file://"):
        source = unquote(source.partition("://")[2])
    if is_url(source):
        camera = network_input(source, settings)
    elif not os.path.isfile(source):  # noqa: PTH113 - Unlike Path.is_file, this never raises.
        from vidhaze.sources.camera.webcams import is_webcam_name, webcam_input

        camera = webcam_input(source, settings) if is_webcam_name(source) else None
    files = tuple(name for name in outputs if not is_url(name))
    urls = tuple(Url.parse(name) for name in outputs if is_url(name))
    check_names(None if camera else source, files, overwrite=overwrite)
    plan = Plan(camera or source, files, urls, settings, overwrite)
    if plan.still and files and (plan.is_live or plan.has_realtime_output):
        raise UsageError(
            "an image cannot be both written to a file and shown live. "
            "Leave out either -o or the live options."
        )
    if settings.loop and source == "-":
        raise UsageError("a pipe cannot be looped. Leave out --loop, or name a file.")
    if camera and settings.start:
        raise UsageError("cannot seek in a live camera stream. Leave out --start.")
    for name in files if camera else ():
        check_video_name(name)
    check_pixel_format(
        settings, () if plan.still else files, has_live_encoder=plan.has_live_encoder
    )
    for url in urls:
        from vidhaze.outputs.publishing.relay import relay_command

        relay_command(url)
    if settings.record:
        from vidhaze.outputs.recording.recorder import check_folder

        check_folder(Path(settings.record))
    return plan


def _check_scheme(name: str, *, is_source: bool) -> None:
    """Raise UsageError if `name` looks like user:password@host without a URL scheme.

    Such a name would otherwise be reported as a missing file, with the password in the message.
    """
    if is_url(name) or not (match := _CREDENTIALS_AND_HOST.fullmatch(name)):
        return
    path = Path(name)
    must_exist = is_source and len(path.parts) == 1 and "%" not in name
    # Unlike Path.exists, os.path.exists never raises.
    if not os.path.exists(path if must_exist else path.parent):  # noqa: PTH110
        raise UsageError(
            f"the name that contains @{match['host']} is neither a file nor a URL. "
            "A URL needs a scheme, such as rtsp://."
        )
