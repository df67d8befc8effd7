"""What the window draws: a frame at a size that fits, with lines of text over it."""

import cv2
import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from vidhaze.media import frames
from vidhaze.media.pixels.orientation import upright, upright_info
from vidhaze.media.source import SourceInfo
from vidhaze.picture import Samples

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_TEXT_SCALE = 0.5
_LINE_HEIGHT = 26
_MARGIN = 8
_NARROWEST = 640
"""A smaller picture is enlarged to this width, to leave room for the text."""


class Painter:
    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def image(self, frame: VideoFrame, info: SourceInfo, room: tuple[int, int] | None) -> Samples:
        """BGR, upright and with square pixels. With no `room` to fit, at the frame's own size."""
        frame = frames.copy(upright(frame, info.display_matrix))
        width, height = float(frame.width * (upright_info(info).pixel_aspect or 1)), frame.height
        scale = min(max(_NARROWEST / width, 1), room[0] / width, room[1] / height) if room else 1
        return self._reformatter.reformat(
            frame,
            max(round(scale * width), 1),
            max(round(scale * height), 1),
            "bgr24",
            src_color_range=ColorRange.JPEG if frames.is_full_range(frame) else ColorRange.MPEG,
        ).to_ndarray()


def blank() -> Samples:
    return np.zeros((_NARROWEST * 9 // 16, _NARROWEST, 3), np.uint8)


def captioned(image: Samples, top: str, bottom: str) -> Samples:
    result = image.copy()
    for text, strip in ((top, result[:_LINE_HEIGHT]), (bottom, result[-_LINE_HEIGHT:])):
        if text:
            (width, _), _ = cv2.getTextSize(text, _FONT, _TEXT_SCALE, 1)
            scale = _TEXT_SCALE * min((image.shape[1] - 2 * _MARGIN) / width, 1)
            strip[:, : width + 2 * _MARGIN] //= 3
            origin = _MARGIN, _LINE_HEIGHT - _MARGIN
            cv2.putText(strip, text, origin, _FONT, scale, (255, 255, 255), 1, cv2.LINE_AA)
    return result
