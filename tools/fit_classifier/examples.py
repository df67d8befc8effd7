"""Generate labelled training examples for the haze classifier, and compute their features."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier import camera, night_camera
from tools.fit_classifier.drawing import Image
from tools.fit_classifier.kinds import KIND_PROBABILITIES, Example
from tools.fit_classifier.photos import Photos, random_crop
from vidhaze.haze.classifier.features import CLASSIFIER_PIXELS, tile_features
from vidhaze.haze.working_frame import WorkingFrame, working_shape
from vidhaze.picture import BT601

SHAPES = [working_shape(size, CLASSIFIER_PIXELS) for size in ((16, 9), (3, 2), (4, 3), (9, 16))]
"""Training images have these (height, width) shapes, for 16:9, 3:2, 4:3 and 9:16 frames."""
_MAX_BLACK = 0.16
"""A simulated camera raises the black level of a clear image to at most this value (0..1).

A higher black level could not be distinguished from haze.
"""
_THIN_HAZE = 0.35
"""No dark foreground is added to haze whose density (mean of 1 - transmission) is below this.

Behind a dark foreground, such thin haze looks like the distance on a clear day.
"""


def features_of(image: Image) -> Image:
    """Return the haze classifier's input features for a float BGR image in 0..1."""
    frame = WorkingFrame(image.shape[:2], image.shape[1::-1], BT601)
    frame.ycc[:] = np.moveaxis(cv2.transform(image, BT601.from_rgb()[:, ::-1].copy()), 2, 0)
    return tile_features(frame)


def draw_example(rng: Generator, photos: Photos, shape: tuple[int, int]) -> Example:
    """Generate a training example of a random kind, and pass it through a simulated camera."""
    draw = list(KIND_PROBABILITIES)[
        rng.choice(len(KIND_PROBABILITIES), p=list(KIND_PROBABILITIES.values()))
    ]
    example = draw(rng, photos, shape)
    image = example.image
    if rng.random() < 0.2 and not example.is_bare:
        image = camera.with_traffic(rng, image, random_crop(rng, photos.clear, shape, 0.5))
    if rng.random() < 0.25:
        image = camera.with_glare(rng, image)
    # An unknown density is NaN, which passes "not <" but would fail ">=".
    if rng.random() < 0.07 and not example.density < _THIN_HAZE:
        image = camera.with_branches(rng, image)
    elif rng.random() < 0.18 and not example.density < _THIN_HAZE:
        image = camera.with_foreground(rng, image, random_crop(rng, photos.clear, shape, 0.5))
    if example.is_night_mode:
        image = night_camera.recorded(rng, image, is_hazy=example.is_hazy)
    else:
        image = camera.with_processing(rng, image, 0 if example.is_hazy else _MAX_BLACK)
    return example._replace(image=camera.with_overlays(rng, image))
