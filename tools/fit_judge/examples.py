"""Labelled examples, each drawn from a seed of its own."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_judge import camera, scenes, weather
from tools.fit_judge.drawing import Image, log_uniform
from tools.fit_judge.scenes import Scene
from vidhaze import scene as street
from vidhaze.haze.judge.features import JUDGED_PIXELS, tile_features
from vidhaze.haze.shrink import WorkingFrame, working_shape
from vidhaze.picture import BT601

SHAPES = [working_shape(size, JUDGED_PIXELS) for size in ((16, 9), (3, 2), (4, 3), (9, 16))]
_PALEST_BLACK = 0.16
"""How far a camera lifts its blacks, at the most. Beyond, it cannot be told from haze."""
_THIN = 0.35
"""Behind a dark foreground, haze thinner than this is just a clear day's distance."""
_STREET_SHOTS = 40


class Photos(NamedTuple):
    clear: Sequence[Path]
    foggy: Sequence[Path]
    night: Sequence[Path]
    """Fog under lamps."""
    hazy: Sequence[Path]
    """Thin haze, which a tight crop might miss."""


class Example(NamedTuple):
    image: Image
    is_hazy: bool
    density: float = math.nan
    """The mean of 1 - t, which is known for made fog alone."""
    is_night: float = math.nan


def features_of(image: Image) -> Image:
    frame = WorkingFrame(image.shape[:2], image.shape[1::-1], BT601)
    frame.ycc[:] = np.moveaxis(cv2.transform(image, BT601.from_rgb()[:, ::-1].copy()), 2, 0)
    return tile_features(frame)


def draw_example(rng: Generator, photos: Photos, shape: tuple[int, int]) -> Example:
    def any_of(paths: Sequence[Path]) -> Path:
        return paths[rng.integers(len(paths))]

    def crop(paths: Sequence[Path], least: float) -> Image:
        return _cropped(rng, [_photo(any_of(paths))], shape, least)[0]

    choice, is_bare = rng.random(), False
    if choice < 0.04 and photos.night:
        example = Example(crop(photos.night, 0.6), True, is_night=True)
    elif choice < 0.06 and photos.hazy:
        example = Example(crop(photos.hazy, 0.8), True, is_night=False)
    elif choice < 0.105:
        example = Example(weather.thickened(rng, crop(photos.foggy, 0.6)), True, is_night=False)
    elif choice < 0.23:
        example = Example(crop(photos.foggy, 0.6), True, is_night=False)
    elif choice < 0.265:
        example, is_bare = Example(scenes.bare_surface(rng, crop(photos.clear, 0.4)), False), True
    elif choice < 0.295:
        example = _in_any_weather(rng, _street_scene(rng, shape))
    else:
        example = _in_any_weather(rng, _photo_scene(rng, any_of(photos.clear), shape))
    image = example.image
    # Lights on bare grey are what the densest fog looks like.
    if rng.random() < 0.2 and not is_bare:
        image = camera.with_traffic(rng, image, crop(photos.clear, 0.5))
    if rng.random() < 0.2:
        image = camera.with_glare(rng, image)
    if rng.random() < 0.07 and not example.density < _THIN:
        image = camera.with_branches(rng, image)
    elif rng.random() < 0.2 and not example.density < _THIN:
        image = camera.with_foreground(rng, image, crop(photos.clear, 0.5))
    image = camera.developed(rng, image, 0 if example.is_hazy else _PALEST_BLACK)
    return example._replace(image=camera.framed(rng, image))


def _in_any_weather(rng: Generator, scene: Scene) -> Example:
    is_night = scene.is_night or rng.random() < 0.15
    if is_night and not scene.is_night:
        scene = weather.at_night(rng, scene)
    if rng.random() < 0.6:
        if is_night:
            return Example(weather.lamps(rng, scene.image, 0), False)
        is_far = rng.random() < 0.25
        return Example(weather.blue_distance(rng, scene) if is_far else scene.image, False)
    if is_night:
        cover = weather.fog_cover(rng, scene)
        image = weather.foggy_night(rng, scene, cover)
    elif rng.random() < 0.3:
        cover = weather.haze_cover(rng, scene)
        image = weather.sunlit_haze(rng, scene, cover)
    else:
        cover = (weather.smoke_cover if rng.random() < 0.33 else weather.fog_cover)(rng, scene)
        image = weather.veiled(rng, scene, cover)
        if rng.random() < 0.15:
            image = weather.lamps(rng, image, rng.uniform(0.1, 0.6))
    return Example(image, True, float(np.average(cover, weights=1.01 - scene.sky)), is_night)


def _photo_scene(rng: Generator, path: Path, shape: tuple[int, int]) -> Scene:
    scene = scenes.from_photo(rng, *_cropped(rng, [_photo(path), _layout(path)], shape, 0.5))
    if rng.random() < 0.3:
        scene = scenes.overcast(rng, scene)
    return scenes.with_road(rng, scene) if rng.random() < 0.3 else scene


def _street_scene(rng: Generator, shape: tuple[int, int]) -> Scene:
    index = int(rng.integers(_STREET_SHOTS))
    light = ("sunny", "overcast", "night", "overcast")[index % 4]
    image, depth = _cropped(rng, _street_shot(index, light), shape, 0.6)
    return Scene(
        image, depth * scenes.SKY_DEPTH, (depth > 0.95).astype(np.float32), light == "night"
    )


def _cropped(
    rng: Generator, layers: list[np.ndarray], shape: tuple[int, int], least: float
) -> list[Image]:
    """The same part of each, at least this share of the largest that has about this shape."""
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


@functools.cache
def _street_shot(index: int, light: str) -> list[np.ndarray]:
    shot = street.render(16 * (index + 0.5) / _STREET_SHOTS, (400, 225), light=light)
    return [shot.clear, cv2.convertScaleAbs(shot.depth, alpha=255 / 400)]
