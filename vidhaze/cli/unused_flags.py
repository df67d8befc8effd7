"""Warn about command-line flags that have no effect on a run.

Settings from a config file or an environment variable get no warning, since they may be shared by
many different runs.
"""

from collections.abc import Mapping
from pathlib import Path

from vidhaze.cli.options import flag_for
from vidhaze.cli.terminal import log
from vidhaze.jobs.pixel_format_check import is_image_name
from vidhaze.jobs.plan import Plan
from vidhaze.media.file_checks import PIPE
from vidhaze.settings.method import MAP_VIEWS
from vidhaze.sources.file.frame_rate import is_raw_stream


def warn_of_unused_flags(flags: Mapping[str, object], plan: Plan) -> None:
    settings, camera = plan.settings, plan.camera
    has_browser_view = settings.web or not (plan.files or plan.has_realtime_output)
    can_switch_view = has_browser_view or settings.show
    video = plan.source if isinstance(plan.source, str) and not plan.still else None
    # A pipe cannot be probed, and a name that is not a file is an image sequence pattern.
    file = Path(video) if video and Path(video).is_file() else None
    has_own_timestamps = flags["input_rate"] is not None and file and not is_raw_stream(file)
    # Only the response tells whether an HTTP URL gives snapshots.
    has_rate = camera and (camera.url is None or camera.url.scheme in ("http", "https"))
    writes_video = plan.has_live_encoder or not all(map(is_image_name, plan.files))
    requirements = {
        ("pixel_format",): ("a video output that uses --codec, or Y4M", writes_video),
        ("input_rate",): ("a raw stream or an image sequence", video and not has_own_timestamps),
        ("video_track",): ("a video file", video),
        ("segment_seconds", "keep_hours", "keep_gb"): ("--record", settings.record),
        ("login",): ("--web or --rtsp", settings.rtsp or has_browser_view),
        ("controls",): ("--web", has_browser_view),
        ("camera_tls_verify",): ("a camera's URL", camera and not camera.is_device),
        ("colour_map",): ("a map as the --view", settings.view in MAP_VIEWS or can_switch_view),
        ("camera_size",): ("a webcam", camera and camera.is_device),
        ("camera_rate",): ("a webcam or a snapshot URL", has_rate),
        ("camera_password", "rtsp_transport"): ("a camera's URL", camera and not camera.is_device),
    }
    for names, (requirement, is_met) in requirements.items():
        for name in names:
            if flags[name] is not None and not is_met:
                typed = flag_for(f"no_{name}" if flags[name] is False else name)
                log.warning("%s has no effect without %s.", typed, requirement)
    if flags["bitrate"] is not None:
        _warn_of_unlimited_outputs(plan)


def _warn_of_unlimited_outputs(plan: Plan) -> None:
    """Warn about the outputs that --bitrate cannot limit, because they use no video encoder."""
    unlimited = [
        "standard output" if name == PIPE else name
        for name in plan.files
        if name == PIPE or is_image_name(name) or name.lower().endswith(".y4m")
    ]
    if not (plan.files or plan.urls or plan.settings.rtsp or plan.settings.record):
        unlimited.append("the window or the browser view")
    if unlimited:
        log.warning("--bitrate limits only encoded video, not %s.", " or ".join(unlimited))
