"""What the window draws: a frame at a size that fits, with lines of text over it."""

import cv2
import numpy as np

from vidhaze.picture import Samples

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_TEXT_SCALE = 0.5
_LINE_HEIGHT = 26
_MARGIN = 8
_NARROWEST = 640
"""A smaller picture is enlarged to this width, to leave room for the text."""


def zoom_to_fit(room: tuple[int, int], width: int, height: int) -> float:
    return min(max(_NARROWEST / width, 1), room[0] / width, room[1] / height)


def blank() -> Samples:
    return np.zeros((_NARROWEST * 9 // 16, _NARROWEST, 3), np.uint8)


def label_sides(image: Samples) -> None:
    """In place, for a comparison: a divider, and a word on each side of it."""
    middle, (width, _) = image.shape[1] // 2, cv2.getTextSize("Before", _FONT, _TEXT_SCALE, 1)[0]
    strip, width = image[_LINE_HEIGHT : 2 * _LINE_HEIGHT], width + 2 * _MARGIN
    _write("Before", strip[:, max(middle - width, 0) :])
    _write("After", strip[:, middle:])
    image[:, middle - 1 : middle + 1] = 255


def captioned(image: Samples, top: str, bottom: str) -> Samples:
    result = image.copy()
    _write(top, result[:_LINE_HEIGHT])
    _write(bottom, result[-_LINE_HEIGHT:])
    return result


def _write(text: str, strip: Samples) -> None:
    if text and strip.size:
        (width, _), _ = cv2.getTextSize(text, _FONT, _TEXT_SCALE, 1)
        scale = _TEXT_SCALE * min((strip.shape[1] - 2 * _MARGIN) / width, 1)
        strip[:, : width + 2 * _MARGIN] //= 3
        origin = _MARGIN, _LINE_HEIGHT - _MARGIN
        cv2.putText(strip, text, origin, _FONT, scale, (255, 255, 255), 1, cv2.LINE_AA)
