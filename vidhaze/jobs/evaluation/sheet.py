"""A comparison sheet: a row for each pair, from the input through the results to the truth."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidhaze.picture import Samples

MOST_ROWS = 24
_TILE_WIDTH, _TALLEST_TILE, _CAPTION, _GAP = 400, 600, 26, 4
_PAPER, _INK = (32, 32, 32), (235, 235, 235)


def sheet_row(pictures: Sequence[Samples], captions: Sequence[str]) -> Samples:
    """BGR pictures in 0..1, of one size, side by side and each under its caption."""
    return np.hstack([_tile(*each) for each in zip(pictures, captions, strict=True)])


def _tile(picture: Samples, caption: str) -> Samples:
    height, width, _ = picture.shape
    scale = min(_TILE_WIDTH / width, _TALLEST_TILE / height)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    small = cv2.convertScaleAbs(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), alpha=255)
    right = _TILE_WIDTH - size[0] + _GAP
    tile = cv2.copyMakeBorder(small, _CAPTION, _GAP, _GAP, right, cv2.BORDER_CONSTANT, value=_PAPER)
    origin = _GAP, _CAPTION - 8
    return cv2.putText(tile, caption, origin, cv2.FONT_HERSHEY_SIMPLEX, 0.5, _INK, 1, cv2.LINE_AA)
