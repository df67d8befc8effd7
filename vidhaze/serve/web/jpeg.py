"""Frames as JPEG pictures."""

import cv2
from av import VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from vidhaze.media import frames
from vidhaze.media.source import SourceInfo
from vidhaze.serve.display import as_displayed

STREAM_QUALITY = 82
SNAPSHOT_QUALITY = 95


class JpegEncoder:
    """For one thread. It keeps its scaler, which costs more to set up than to run."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()

    def encode(
        self, frame: VideoFrame, info: SourceInfo | None, widest: int | None, quality: int
    ) -> bytes:
        """Upright, with square pixels, and shrunk if it is wider than `widest`."""
        frame, pixel_aspect = as_displayed(frame, info)
        full_width = max(round(frame.width * pixel_aspect), 1)
        width = min(widest or full_width, full_width)
        bgr = self._scaler.reformat(
            frames.copy(frame),
            width,
            max(round(frame.height * width / full_width), 1),
            "bgr24",
            src_color_range=ColorRange.JPEG if frames.is_full_range(frame) else ColorRange.MPEG,
            dst_color_range=ColorRange.JPEG,
        )
        _, data = cv2.imencode(".jpg", bgr.to_ndarray(), [cv2.IMWRITE_JPEG_QUALITY, quality])
        return data.tobytes()
