"""Labelled examples, each drawn from a seed of its own."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_judge import camera, night_camera
from tools.fit_judge.drawing import Image
from tools.fit_judge.kinds import SHARES, Example
from tools.fit_judge.photos import Photos, any_crop
from vidhaze.haze.judge.features import JUDGED_PIXELS, tile_features
from vidhaze.haze.shrink import WorkingFrame, working_shape
from vidhaze.picture import BT601

SHAPES = [working_shape(size, JUDGED_PIXELS) for size in ((16, 9), (3, 2), (4, 3), (9, 16))]
_PALEST_BLACK = 0.16
"""How far a camera lifts its blacks, at the most. Beyond, it cannot be told from haze."""
_THIN = 0.35
"""Behind a dark foreground, haze thinner than this is just a clear day's distance."""


def features_of(image: Image) -> Image:
    frame = WorkingFrame(image.shape[:2], image.shape[1::-1], BT601)
    frame.ycc[:] = np.moveaxis(cv2.transform(image, BT601.from_rgb()[:, ::-1].copy()), 2, 0)
    return tile_features(frame)


def draw_example(rng: Generator, photos: Photos, shape: tuple[int, int]) -> Example:
    """Draw one of the kinds in `SHARES`, and pass it through a random camera."""
    draw = list(SHARES)[rng.choice(len(SHARES), p=list(SHARES.values()))]
    example = draw(rng, photos, shape)
    image = example.image
    if rng.random() < 0.2 and not example.is_bare:
        image = camera.with_traffic(rng, image, any_crop(rng, photos.clear, shape, 0.5))
    if rng.random() < 0.25:
        image = camera.with_glare(rng, image)
    if rng.random() < 0.07 and not example.density < _THIN:
        image = camera.with_branches(rng, image)
    elif rng.random() < 0.18 and not example.density < _THIN:
        image = camera.with_foreground(rng, image, any_crop(rng, photos.clear, shape, 0.5))
    if example.is_night_mode:
        image = night_camera.recorded(rng, image, is_hazy=example.is_hazy)
    else:
        image = camera.developed(rng, image, 0 if example.is_hazy else _PALEST_BLACK)
    return example._replace(image=camera.framed(rng, image))
