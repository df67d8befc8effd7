"""Which of a camera's codecs a run can copy, and telling the user once where it cannot."""

import logging

from vidhaze.jobs.copy_obstacles import picture_obstacle
from vidhaze.jobs.plan import Plan
from vidhaze.media.coded import H264, H265
from vidhaze.outputs.encoding.pixel_formats import canonical_name
from vidhaze.outputs.encoding.stream_encoder import can_join_camera
from vidhaze.sources.camera.copier import CopyRequest

_log = logging.getLogger(__name__)


class CopyNotes:
    """Logs each reason for encoding once, however often the camera reconnects."""

    def __init__(self) -> None:
        self._said: set[tuple[str, str]] = set()

    def encoding(self, reason: str, what: str = "The video") -> None:
        if (what, reason) not in self._said:
            self._said.add((what, reason))
            _log.warning("%s is encoded in clear weather too, because %s.", what, reason)

    def of_outputs(self, plan: Plan, codec: str) -> None:
        """Name the outputs that cannot take what the others are given."""
        for name in plan.files:
            self.encoding("only a recording can switch between copied and encoded video", name)
        if codec != H264 and (plan.settings.rtsp or plan.urls):
            self.encoding("only a recording can hold the camera's H.265", "The stream")
        elif plan.urls and not can_join_camera(plan.settings.codec):
            self.encoding(f"codec is {plan.settings.codec}", "The published stream")


def copy_request(plan: Plan, notes: CopyNotes) -> CopyRequest | None:
    """Return what to ask of the camera, or None if the run has to encode every frame."""
    settings = plan.settings
    pixel_format = settings.forced_format and canonical_name(settings.forced_format)
    if obstacle := picture_obstacle(settings):
        notes.encoding(obstacle)
    elif not plan.camera:
        notes.encoding("a file that is played live cannot be copied")
    elif settings.record or not (settings.rtsp or plan.urls or plan.files):
        return CopyRequest((H264, H265), notes.encoding, pixel_format)
    elif settings.rtsp or (plan.urls and can_join_camera(settings.codec)):
        return CopyRequest((H264,), notes.encoding, pixel_format)
    else:
        notes.of_outputs(plan, H264)
    return None
