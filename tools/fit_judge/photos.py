"""The real photos: how they are sorted, loaded and cropped."""

import functools
import math
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_judge import scenes
from tools.fit_judge.drawing import Image, Shape, log_uniform


class Photos(NamedTuple):
    clear: Sequence[Path]
    pale: Sequence[Path]
    """The clear photos with the fewest shadows, which are the easiest to take for haze."""
    dark: Sequence[Path]
    """The darkest clear photos, most of which were taken at night."""
    sea: Sequence[Path]
    """The clear photos of open water."""
    foggy: Sequence[Path]
    night: Sequence[Path]
    """Fog under lamps."""
    hazy: Sequence[Path]
    """Thin haze, which a tight crop might miss."""


def sort_photos(clear_folder: Path, fog_folder: Path) -> Photos:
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


def any_crop(rng: Generator, paths: Sequence[Path], shape: Shape, least: float) -> Image:
    """Return a random part of one of these photos. `cropped` explains `least`."""
    return cropped(rng, [_photo(paths[rng.integers(len(paths))])], shape, least)[0]


def any_scene(rng: Generator, paths: Sequence[Path], shape: Shape) -> scenes.Scene:
    """Return a random part of one of these photos, with an invented depth."""
    path = paths[rng.integers(len(paths))]
    return scenes.from_photo(rng, *cropped(rng, [_photo(path), _layout(path)], shape, 0.5))


def cropped(rng: Generator, layers: list[np.ndarray], shape: Shape, least: float) -> list[Image]:
    """Return the same part of each layer, at least `least` as wide as the largest that fits."""
    height, width = layers[0].shape[:2]
    aspect = math.sqrt(shape[1] / shape[0] * width / height) * log_uniform(rng, 0.85, 1.18)
    across = min(width, height * aspect) * min(rng.uniform(least, 1.2), 1)
    columns, rows = int(across), int(across / aspect)
    left, top = rng.integers(width - columns + 1), rng.integers(height - rows + 1)
    parts = (layer[top : top + rows, left : left + columns] for layer in layers)
    return [cv2.resize(part, shape[::-1]) * np.float32(1 / 255) for part in parts]


@functools.cache
def _photo(path: Path) -> np.ndarray:
    if (photo := cv2.imread(str(path))) is None:
        raise ValueError(f"{path} is not a picture")
    factor = 400 / max(photo.shape)
    return cv2.resize(photo, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)


@functools.cache
def _layout(path: Path) -> np.ndarray:
    return cv2.convertScaleAbs(scenes.layout_of(_photo(path) / np.float32(255)), alpha=255)


def _shadow_level(path: Path) -> float:
    return float(np.quantile(_photo(path)[::4, ::4].min(axis=2), 0.1))
