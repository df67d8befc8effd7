"""Sort, load and crop the real photos on which the haze classifier is trained."""

import functools
import math
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier import scenes
from tools.fit_classifier.drawing import Image, Shape, log_uniform


class Photos(NamedTuple):
    """A `Photos` lists the paths of the training photos by category."""

    clear: Sequence[Path]
    pale: Sequence[Path]
    """These clear photos have the fewest shadows, so they are the easiest to mistake for haze."""
    dark: Sequence[Path]
    """These are the darkest clear photos, most of which were taken at night."""
    sea: Sequence[Path]
    """These clear photos show open water."""
    foggy: Sequence[Path]
    night: Sequence[Path]
    """These photos show fog that is lit by lamps."""
    hazy: Sequence[Path]
    """These photos show thin haze, so a small crop of one may contain no visible haze."""


def sort_photos(clear_folder: Path, fog_folder: Path) -> Photos:
    """Sort the photos in two folders into categories, using labels.toml and their brightness."""
    labels = tomllib.loads(Path(__file__).with_name("labels.toml").read_text())
    mixed, foggy = sorted(clear_folder.iterdir()), sorted(fog_folder.iterdir())
    clear = [path for path in mixed if path.stem not in labels["hazy"] + labels["unsure"]]
    return Photos(
        clear=clear,
        pale=sorted(clear, key=_shadow_level)[-len(clear) // 4 :],
        dark=sorted(clear, key=lambda path: np.median(_photo(path)))[: len(clear) // 10 + 1],
        sea=[path for path in clear if path.stem.startswith("sea_")] or clear,
        foggy=[path for path in foggy if path.stem not in labels["night"]],
        night=[path for path in foggy if path.stem in labels["night"]],
        hazy=[path for path in mixed if path.stem in labels["hazy"]],
    )


def random_crop(rng: Generator, paths: Sequence[Path], shape: Shape, min_scale: float) -> Image:
    """Return a random crop of a randomly chosen photo, resized to (height, width) `shape`.

    The crop is at least `min_scale` times as wide as the largest crop that fits.
    """
    return cropped(rng, [_photo(paths[rng.integers(len(paths))])], shape, min_scale)[0]


def random_scene(rng: Generator, paths: Sequence[Path], shape: Shape) -> scenes.Scene:
    """Return a random crop of a randomly chosen photo, with a synthetic depth map."""
    path = paths[rng.integers(len(paths))]
    return scenes.from_photo(rng, *cropped(rng, [_photo(path), _layout(path)], shape, 0.5))


def cropped(
    rng: Generator, layers: list[np.ndarray], shape: Shape, min_scale: float
) -> list[Image]:
    """Cut the same random crop from each 8-bit layer, and return them as floats of size `shape`.

    The crop is at least `min_scale` times as wide as the largest crop that fits.
    """
    height, width = layers[0].shape[:2]
    aspect = math.sqrt(shape[1] / shape[0] * width / height) * log_uniform(rng, 0.85, 1.18)
    crop_width = min(width, height * aspect) * min(rng.uniform(min_scale, 1.2), 1)
    columns, rows = int(crop_width), int(crop_width / aspect)
    left, top = rng.integers(width - columns + 1), rng.integers(height - rows + 1)
    parts = (layer[top : top + rows, left : left + columns] for layer in layers)
    return [cv2.resize(part, shape[::-1]) * np.float32(1 / 255) for part in parts]


@functools.cache
def _photo(path: Path) -> np.ndarray:
    if (photo := cv2.imread(str(path))) is None:
        raise ValueError(f"{path} cannot be read as an image. Remove it from the folder.")
    factor = 400 / max(photo.shape)
    return cv2.resize(photo, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)


@functools.cache
def _layout(path: Path) -> np.ndarray:
    return cv2.convertScaleAbs(scenes.layout_of(_photo(path) / np.float32(255)), alpha=255)


def _shadow_level(path: Path) -> float:
    return float(np.quantile(_photo(path)[::4, ::4].min(axis=2), 0.1))
