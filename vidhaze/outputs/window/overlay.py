"""Scale frames to fit the preview window, and draw text over them."""

import cv2
import numpy as np

from vidhaze.picture import Samples

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_TEXT_SCALE = 0.5
_LINE_HEIGHT = 26
_MARGIN = 8
_MIN_WIDTH = 640
"""A narrower frame is upscaled to this width in pixels, to leave room for the text."""


def zoom_to_fit(max_size: tuple[int, int], width: int, height: int) -> float:
    """Return the scale factor at which to show a frame within `max_size`, a (width, height).

    A large frame is downscaled to fit. A small one is upscaled to 640 pixels wide if that fits.
    """
    return min(max(_MIN_WIDTH / width, 1), max_size[0] / width, max_size[1] / height)


def blank() -> Samples:
    return np.zeros((_MIN_WIDTH * 9 // 16, _MIN_WIDTH, 3), np.uint8)


def label_sides(image: Samples) -> None:
    """Draw a central divider and the labels "Before" and "After" on `image`, in place."""
    middle, (width, _) = image.shape[1] // 2, cv2.getTextSize("Before", _FONT, _TEXT_SCALE, 1)[0]
    strip, width = image[_LINE_HEIGHT : 2 * _LINE_HEIGHT], width + 2 * _MARGIN
    _draw_text("Before", strip[:, max(middle - width, 0) :])
    _draw_text("After", strip[:, middle:])
    image[:, middle - 1 : middle + 1] = 255


def captioned(image: Samples, top: str, bottom: str) -> Samples:
    """Return a copy of `image` with one line of text at the top and one at the bottom."""
    result = image.copy()
    _draw_text(top, result[:_LINE_HEIGHT])
    _draw_text(bottom, result[-_LINE_HEIGHT:])
    return result


def _draw_text(text: str, strip: Samples) -> None:
    if text and strip.size:
        (width, _), _ = cv2.getTextSize(text, _FONT, _TEXT_SCALE, 1)
        scale = _TEXT_SCALE * min((strip.shape[1] - 2 * _MARGIN) / width, 1)
        strip[:, : width + 2 * _MARGIN] //= 3
        origin = _MARGIN, _LINE_HEIGHT - _MARGIN
        cv2.putText(strip, text, origin, _FONT, scale, (255, 255, 255), 1, cv2.LINE_AA)
