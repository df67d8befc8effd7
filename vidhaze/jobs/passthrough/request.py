"""Decide which camera codecs a run can copy without re-encoding, and warn where it cannot."""

import logging

from vidhaze.jobs.copy_obstacles import frame_obstacle
from vidhaze.jobs.plan import Plan
from vidhaze.media.coded import H264, H265
from vidhaze.outputs.encoding.pixel_formats import canonical_name
from vidhaze.outputs.encoding.stream_encoder import can_switch_to_camera_stream
from vidhaze.sources.camera.copier import CopyRequest

_log = logging.getLogger(__name__)


class EncodingWarnings:
    """An `EncodingWarnings` object logs why video is re-encoded although `copy_clear` is set.

    Each reason is logged only once, however often the camera reconnects.
    """

    def __init__(self) -> None:
        self._logged: set[tuple[str, str]] = set()

    def warn(self, reason: str, subject: str = "The video") -> None:
        if (subject, reason) not in self._logged:
            self._logged.add((subject, reason))
            _log.warning("%s is encoded in clear weather too, because %s.", subject, reason)

    def warn_about_outputs(self, plan: Plan, codec: str) -> None:
        """Warn about each output that cannot take the camera's packets in `codec` as they are."""
        for name in plan.files:
            self.warn("only a recording can switch between copied and encoded video", name)
        if codec != H264 and (plan.settings.rtsp or plan.urls):
            self.warn("only a recording can hold the camera's H.265", "The stream")
        elif plan.urls and not can_switch_to_camera_stream(plan.settings.codec):
            self.warn(f"codec is set to {plan.settings.codec}", "The published stream")


def copy_request(plan: Plan, warnings: EncodingWarnings) -> CopyRequest | None:
    """Return which codecs the camera may deliver as undecoded packets, for the outputs to copy.

    Return None, after a warning, if the run has to encode every frame.
    """
    settings = plan.settings
    pixel_format = settings.forced_format and canonical_name(settings.forced_format)
    if obstacle := frame_obstacle(settings):
        warnings.warn(obstacle)
    elif not plan.camera:
        warnings.warn("a file that is played live cannot be copied")
    elif settings.record or not (settings.rtsp or plan.urls or plan.files):
        return CopyRequest((H264, H265), warnings.warn, pixel_format)
    elif settings.rtsp or (plan.urls and can_switch_to_camera_stream(settings.codec)):
        return CopyRequest((H264,), warnings.warn, pixel_format)
    else:
        warnings.warn_about_outputs(plan, H264)
    return None
