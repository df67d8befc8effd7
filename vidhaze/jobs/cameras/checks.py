"""Mistakes in a cameras file that only the sources and the outputs can tell.

They are refused at the start: later they would look like an outage, and be retried for ever.
"""

import functools
import os
import re
from collections.abc import Collection
from fractions import Fraction
from pathlib import Path

import av

from vidhaze.errors import UsageError
from vidhaze.jobs.pixel_format_check import check_pixel_format
from vidhaze.media.file_checks import check_readable
from vidhaze.media.source import SourceInfo
from vidhaze.media.tracks import stream_holder
from vidhaze.outputs.encoding.containers import MP4
from vidhaze.outputs.encoding.stream_encoder import open_encoder, stream_settings
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.outputs.publishing.relay import relay_command
from vidhaze.outputs.recording.recorder import check_folder
from vidhaze.settings.cameras_file import CameraEntry, CamerasFile, faults_in
from vidhaze.settings.footage import Footage
from vidhaze.sources.camera.inputs import network_input
from vidhaze.sources.camera.webcams import names_webcam
from vidhaze.urls import Url, is_url

_SCHEMES = ("rtsp", "rtsps", "http", "https", "rtmp", "rtmps", "rtp", "tcp", "udp")
_HOST = re.compile(r"(\[[^\]]+\]|[\w.-]+)(:\d{1,5})?([/?]|$)")


def check_cameras(file: CamerasFile, running: Collection[CameraEntry] = ()) -> None:
    """It changes nothing. What fails in a camera that is `running` already is an outage."""
    publishers: dict[str, str] = {}
    for camera in file.cameras:
        with faults_in(f"{file.path}, camera {camera.name}"):
            is_new = not any(e.name == camera.name and camera.runs_as(e) for e in running)
            if is_new:
                with faults_in("source"):
                    _check_source(camera)
            with faults_in("output"):
                _check_outputs(camera, publishers)
            if is_new:
                _check_settings(camera)


def _check_source(camera: CameraEntry) -> None:
    """A webcam that is unplugged is an outage, not a mistake."""
    if is_url(source := camera.source):
        url = Url.parse(source)
        if url.scheme not in _SCHEMES:
            raise UsageError(f"{url.scheme}:// is unknown. Use one of {', '.join(_SCHEMES)}.")
        _check_host(url)
        network_input(source, camera.settings)
    elif not names_webcam(source):
        if not os.path.lexists(source):  # not quoted, as it may be a mistyped URL with its password
            raise UsageError("there is no such file or webcam. A URL begins as rtsp:// does.")
        check_readable(Path(source))


def _check_outputs(camera: CameraEntry, publishers: dict[str, str]) -> None:
    for url in map(Url.parse, camera.outputs):
        _check_host(url)
        relay_command(url)
        if other := publishers.get(target := f"{url.scheme}://{url.rest}"):
            raise UsageError(f"camera {other} publishes to {url} already. Choose another path.")
        publishers[target] = camera.name


def _check_host(url: Url) -> None:
    if not _HOST.match(url.rest):
        raise UsageError("the URL's host or port is not valid. Write rtsp://admin@camera:554/live.")


def _check_settings(camera: CameraEntry) -> None:
    wanted = camera.settings
    if not (camera.outputs or wanted.rtsp or wanted.web or wanted.record):
        raise UsageError("its picture goes nowhere. Set rtsp, web, record or output.")
    if wanted.record:
        with faults_in("record"):
            check_folder(Path(wanted.record), make=False)
    encoding = Footage.model_validate(wanted.model_dump(include=set(Footage.model_fields)))
    check_pixel_format(encoding, (), has_live_encoder=False)
    with faults_in("codec, crf, encoder_preset or pixel_format"):
        _try_encoders(encoding, bool(wanted.rtsp), bool(wanted.record or camera.outputs))


@functools.cache
def _try_encoders(settings: Footage, is_served: bool, is_written: bool) -> None:
    """Only an encoder knows what it takes."""
    frame, info = av.VideoFrame(640, 360, "yuv420p"), SourceInfo(Fraction(25), Fraction(1, 25))
    frame.pts, frame.time_base = 0, info.time_base
    if is_served:
        open_encoder(frame, info, stream_settings(None, settings)).stream.container.close()
    if is_written:
        with stream_holder(MP4.muxer) as container:
            VideoEncoder(container, MP4, settings, info, frame)
