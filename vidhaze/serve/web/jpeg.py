"""Frames as JPEG pictures."""

import cv2
from av import VideoFrame

from vidhaze.media.live.display import Painter
from vidhaze.media.source import SourceInfo

STREAM_QUALITY = 82
SNAPSHOT_QUALITY = 95


def encode_jpeg(
    painter: Painter, frame: VideoFrame, info: SourceInfo | None, widest: int | None, quality: int
) -> bytes:
    """Upright, with square pixels, and shrunk if it is wider than `widest`."""
    image = painter.image(frame, info, lambda width, _: min(widest or width, width) / width)
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()
