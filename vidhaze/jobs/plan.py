"""What a run is to do, worked out from its names and checked before any of it starts."""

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
from vidhaze.media.stills import is_still
from vidhaze.outputs.encoding.stream_encoder import stream_settings
from vidhaze.outputs.file.create import check_video_name
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.inputs import CameraInput, network_input
from vidhaze.urls import Url, is_url

_LOGIN_AND_HOST = re.compile(r"(?:\w+/+)?[^\s:/\\]{2,}:[^/\\].*@(?P<host>[^@/]+)(?:/.*)?")


@dataclass(frozen=True)
class Plan:
    source: CameraInput | str | Source
    """A camera, a file's name, or a source that is open already."""
    files: tuple[str, ...]
    urls: tuple[Url, ...]
    settings: JobSettings
    overwrite: bool

    @property
    def camera(self) -> CameraInput | None:
        return self.source if isinstance(self.source, CameraInput) else None

    @property
    def title(self) -> str:
        """The source's name, free of secrets."""
        return self.camera.name if self.camera else Path(str(self.source)).name

    @property
    def has_audience(self) -> bool:
        """Whether an output takes frames as time goes by, and not as fast as they come."""
        return wants_server(self.settings) or wants_live_output(self)

    @property
    def has_live_encoder(self) -> bool:
        """Whether a recording or a stream is encoded with the settings' pixel format."""
        is_served = self.settings.rtsp and stream_settings(None, self.settings).pixel_format
        return bool(self.urls or self.settings.record or is_served)

    @property
    def is_live(self) -> bool:
        """A live run drops frames sooner than fall behind, and being stopped is its normal end."""
        return bool(self.camera or self.settings.live or self.settings.loop or not self.files)

    @property
    def still(self) -> Path | None:
        named = isinstance(self.source, str) and is_still(Path(self.source))
        return Path(str(self.source)) if named else None


def make_plan(source: str, outputs: Sequence[str], settings: JobSettings, overwrite: bool) -> Plan:
    camera = None
    for name in (source, *outputs):
        _check_scheme(name, is_source=name is source)
    if source.lower().startswith("file://"):  # as a path, it is safe from being overwritten
        source = unquote(source.partition("://")[2])
    if is_url(source):
        camera = network_input(source, settings)
    elif not os.path.isfile(source):  # noqa: PTH113 - it never raises
        from vidhaze.sources.camera.webcams import names_webcam, webcam_input

        camera = webcam_input(source, settings) if names_webcam(source) else None
    files = tuple(name for name in outputs if not is_url(name))
    urls = tuple(Url.parse(name) for name in outputs if is_url(name))
    check_names(None if camera else source, files, overwrite=overwrite)
    plan = Plan(camera or source, files, urls, settings, overwrite)
    if plan.still and files and (plan.is_live or plan.has_audience):
        raise UsageError("a still is either written or shown. Leave out -o, or the live options.")
    if settings.loop and source == "-":
        raise UsageError("a pipe cannot be played again. Leave out --loop, or name a file.")
    if camera and settings.start:
        raise UsageError("a camera has no past to start from. Leave out --start.")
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
    """A URL without one would be taken for a missing file, and printed with its password."""
    if is_url(name) or not (match := _LOGIN_AND_HOST.fullmatch(name)):
        return
    path = Path(name)
    needs_itself = is_source and len(path.parts) == 1 and "%" not in name
    if not os.path.exists(path if needs_itself else path.parent):  # noqa: PTH110 - never raises
        raise UsageError(
            f"the name that holds @{match['host']} is neither a file nor a URL. "
            "Begin a URL with its kind, as in rtsp://."
        )
