"""Check the sources, outputs and encoder settings in a cameras file before any camera starts.

A mistake that is found only at run time would look like an outage, and be retried for ever.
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
from vidhaze.media.readable import check_readable
from vidhaze.media.source import SourceInfo
from vidhaze.media.tracks import dummy_container
from vidhaze.outputs.encoding.containers import MP4
from vidhaze.outputs.encoding.stream_encoder import open_encoder, stream_settings
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.outputs.publishing.relay import relay_command
from vidhaze.outputs.recording.recorder import check_folder
from vidhaze.settings.cameras_file import CameraEntry, CamerasFile, prefix_errors
from vidhaze.settings.footage import Footage
from vidhaze.sources.camera.inputs import network_input
from vidhaze.sources.camera.webcams import is_webcam_name
from vidhaze.urls import Url, is_url

_SCHEMES = ("rtsp", "rtsps", "http", "https", "rtmp", "rtmps", "rtp", "tcp", "udp")
_HOST = re.compile(r"(\[[^\]]+\]|[\w.-]+)(:\d{1,5})?([/?]|$)")


def check_cameras(file: CamerasFile, running: Collection[CameraEntry] = ()) -> None:
    """Raise an error for the first invalid camera in `file`. Nothing is started or created.

    A camera that is unchanged from its entry in `running` has only its publish URLs checked,
    because any other failure in it is an outage and not a configuration mistake.
    """
    publishers: dict[str, str] = {}
    for camera in file.cameras:
        with prefix_errors(f"{file.path}, camera {camera.name}"):
            is_new = not any(e.name == camera.name and camera.has_same_config(e) for e in running)
            if is_new:
                with prefix_errors("source"):
                    _check_source(camera)
            with prefix_errors("output"):
                _check_outputs(camera, publishers)
            if is_new:
                _check_settings(camera)


def _check_source(camera: CameraEntry) -> None:
    """Raise an error if the camera's source is an invalid URL, or a missing or unreadable file.

    An unplugged webcam is accepted, because that is an outage and not a configuration mistake.
    """
    if is_url(source := camera.source):
        url = Url.parse(source)
        if url.scheme not in _SCHEMES:
            raise UsageError(f"{url.scheme}:// is unknown. Use one of {', '.join(_SCHEMES)}.")
        _check_host(url)
        network_input(source, camera.settings)
    elif not is_webcam_name(source):
        # The message omits the source, which may be a mistyped URL that contains a password.
        if not os.path.lexists(source):
            raise UsageError(
                "there is no such file or webcam. A URL needs a scheme, such as rtsp://."
            )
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
    settings = camera.settings
    if not (camera.outputs or settings.rtsp or settings.web or settings.record):
        raise UsageError("it has no output. Set rtsp, web, record or output.")
    if settings.record:
        with prefix_errors("record"):
            check_folder(Path(settings.record), make=False)
    encoding = Footage.model_validate(settings.model_dump(include=set(Footage.model_fields)))
    check_pixel_format(encoding, (), has_live_encoder=False)
    with prefix_errors("codec, crf, encoder_preset or pixel_format"):
        _try_encoders(encoding, bool(settings.rtsp), bool(settings.record or camera.outputs))


@functools.cache
def _try_encoders(settings: Footage, is_served: bool, is_written: bool) -> None:
    """Open the encoders on a dummy frame, which is the only way to validate their settings.

    The RTSP server's encoder is tested if `is_served`, and the encoder for recordings and publish
    targets if `is_written`.
    """
    frame, info = av.VideoFrame(640, 360, "yuv420p"), SourceInfo(Fraction(25), Fraction(1, 25))
    frame.pts, frame.time_base = 0, info.time_base
    if is_served:
        open_encoder(frame, info, stream_settings(None, settings)).stream.container.close()
    if is_written:
        with dummy_container(MP4.muxer) as container:
            VideoEncoder(container, MP4, settings, info, frame)
