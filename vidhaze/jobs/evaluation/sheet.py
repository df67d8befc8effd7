"""Draw the rows of a comparison sheet, each with the hazy input, the results and the truth."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidhaze.picture import Samples

MAX_ROWS = 24
_TILE_WIDTH, _MAX_TILE_HEIGHT, _CAPTION_HEIGHT, _GAP = 400, 600, 26, 4
_BACKGROUND, _TEXT_COLOUR = (32, 32, 32), (235, 235, 235)


def sheet_row(images: Sequence[Samples], captions: Sequence[str]) -> Samples:
    """Place equally sized BGR images (floats in 0..1) side by side, each below its caption.

    The images are scaled to tiles, and the result is one 8-bit BGR image.
    """
    return np.hstack([_tile(*each) for each in zip(images, captions, strict=True)])


def _tile(image: Samples, caption: str) -> Samples:
    height, width, _ = image.shape
    scale = min(_TILE_WIDTH / width, _MAX_TILE_HEIGHT / height)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    small = cv2.convertScaleAbs(cv2.resize(image, size, interpolation=cv2.INTER_AREA), alpha=255)
    right = _TILE_WIDTH - size[0] + _GAP
    tile = cv2.copyMakeBorder(
        small, _CAPTION_HEIGHT, _GAP, _GAP, right, cv2.BORDER_CONSTANT, value=_BACKGROUND
    )
    origin = _GAP, _CAPTION_HEIGHT - 8
    return cv2.putText(
        tile, caption, origin, cv2.FONT_HERSHEY_SIMPLEX, 0.5, _TEXT_COLOUR, 1, cv2.LINE_AA
    )
