"""Generate small hazy images with known ground truth, and the engine's inputs for them."""

import cv2
import numpy as np

from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.resize.area import downscale
from vidhaze.media.arrays import picture_of
from vidhaze.picture import BT601
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.resolve import Layer, resolve

LIGHT = 220, 225, 230
"""This is the ambient light of the test scene, as red, green and blue."""
NEAR, FAR = 0.8, 0.35


def scene(height=72, width=96, seed=0):
    """Return a hazy BGR image, its clear original, and its transmission map.

    The top quarter is sky. Below it, the left half is near and the right half is far.
    """
    random = np.random.default_rng(seed)
    blocks = random.integers(40, 200, (height // 4 + 1, width // 4 + 1, 3))
    blocks[::2, ::2, random.integers(2)] = 0  # This makes the dark channel prior hold.
    clear = blocks.repeat(4, 0).repeat(4, 1)[:height, :width].astype(np.uint8)
    t = np.where(np.arange(width) < width // 2, NEAR, FAR) * np.ones((height, 1))
    t[: height // 4], clear[: height // 4] = 0, LIGHT[::-1]
    hazy = clear * t[..., None] + np.multiply.outer(1 - t, LIGHT[::-1])
    return np.rint(hazy + random.normal(0, 0.5, hazy.shape)).astype(np.uint8), clear, t


def working_frame(bgr, shape=None):
    frame = WorkingFrame(shape or bgr.shape[:2], bgr.shape[1::-1], BT601)
    downscale(picture_of(bgr), frame.ycc)
    return frame


def method(preset="guided", **values):
    return resolve(HazeSettings, Layer({"preset": preset, **values}))


def write_scene(folder, name="scene.png", **options):
    """Write a hazy and a clear image under hazy/ and clear/ in `folder`, and return both paths."""
    paths = folder / "hazy" / name, folder / "clear" / name
    for path, image in zip(paths, scene(**options), strict=False):
        path.parent.mkdir(exist_ok=True)
        cv2.imwrite(str(path), image)
    return paths
