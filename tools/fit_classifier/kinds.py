"""Define the kinds of training example: which scene appears in which weather, and how often."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier import camera, landscapes, night_camera, scenes, skies, surfaces, weather
from tools.fit_classifier.drawing import Image, Shape, colourize, grey, log_uniform
from tools.fit_classifier.photos import Photos, cropped, random_crop, random_scene
from tools.fit_classifier.scenes import Scene
from vidhaze import scene as street

_STREET_SHOTS = 40


class Example(NamedTuple):
    """An `Example` is one training image with its labels, where NaN marks an unknown label."""

    image: Image
    is_hazy: bool
    density: float = math.nan
    """This is the haze's mean opacity (1 - transmission), known only for synthetic fog."""
    is_night: float = math.nan
    is_bare: bool = False
    """This marks an image of a featureless surface, to which no vehicle lights may be added.

    With them, it would look like dense fog.
    """
    is_night_mode: bool = False
    """This marks an image that is to be passed through the simulated monochrome night camera."""


def _real_fog(rng: Generator, photos: Photos, shape: Shape) -> Example:
    choice = rng.random()
    if choice < 0.18 and photos.night:
        image = random_crop(rng, photos.night, shape, 0.6)
        return Example(image, True, is_night=True, is_night_mode=rng.random() < 0.15)
    if choice < 0.26 and photos.hazy:
        return Example(random_crop(rng, photos.hazy, shape, 0.8), True, is_night=False)
    image = random_crop(rng, photos.foggy, shape, 0.6)
    if rng.random() < 0.25:
        image = weather.thickened(rng, image)
    # Thick fog at dawn is too dark for a camera's automatic exposure to correct.
    if rng.random() < 0.12:
        image *= rng.uniform(0.4, 0.7)
    is_night = rng.random() < 0.05
    return Example(image, True, is_night=is_night, is_night_mode=is_night)


def _photo(rng: Generator, photos: Photos, shape: Shape) -> Example:
    return _in_any_weather(rng, _photo_scene(rng, photos, shape))


def _pale_photo(rng: Generator, photos: Photos, shape: Shape) -> Example:
    return Example(random_crop(rng, photos.pale, shape, 0.6), False)


def _dark_photo(rng: Generator, photos: Photos, shape: Shape) -> Example:
    image = random_crop(rng, photos.dark, shape, 0.5) * min(rng.uniform(0.3, 1.5), 1)
    if rng.random() < 0.3:
        image = weather.lamps(rng, image, log_uniform(rng, 0.03, 0.25))
    elif rng.random() < 0.4:
        image = camera.with_bloom(rng, image * rng.uniform(0.2, 1))
    return Example(image, False, is_night_mode=rng.random() < 0.35)


def _sea_photo(rng: Generator, photos: Photos, shape: Shape) -> Example:
    """Return a clear or hazy example from a photo of the sea.

    Most of these photos are sunny, so they are often desaturated to imitate a grey day.
    """
    scene, saturation = random_scene(rng, photos.sea, shape), min(rng.uniform(0.1, 1.4), 1)
    if rng.random() < 0.18:
        return _in_sunlit_haze(rng, scene)
    desaturated = colourize(grey(scene.image), np.ones(3))
    image = cv2.addWeighted(scene.image, saturation, desaturated, 1 - saturation, 0)
    return _clear_or_foggy(rng, scene._replace(image=image), 0.2)


def _night_drive(rng: Generator, photos: Photos, shape: Shape) -> Example:
    scene = weather.at_night(rng, scenes.with_road(rng, random_scene(rng, photos.clear, shape)))
    if rng.random() < 0.35:
        example = Example(weather.lamps(rng, scene.image, 0), False)
    else:
        opacity = weather.fog_opacity(rng, scene, 1.5) ** rng.uniform(0.2, 1)
        image = weather.headlit_fog(rng, scene, opacity)
        example = Example(image, True, _density(scene, opacity), True)
    instruments = random_crop(rng, photos.clear, shape, 0.5)
    return example._replace(image=camera.with_lit_dashboard(rng, example.image, instruments))


def _mist(rng: Generator, photos: Photos, shape: Shape) -> Example:
    """Return an example of dark mist under an overcast sky.

    No road is added, because a road under dull mist looks just like bare asphalt.
    """
    scene = scenes.overcast(rng, random_scene(rng, photos.clear, shape))
    opacity = np.maximum(weather.fog_opacity(rng, scene), rng.uniform(0.3, 0.55))
    return Example(weather.shaded_mist(rng, scene, opacity), True, _density(scene, opacity), False)


def _hazy_photo(rng: Generator, photos: Photos, shape: Shape) -> Example:
    """Return a photo with synthetic thin haze or smoke, the hardest conditions to detect."""
    scene = random_scene(rng, photos.clear, shape)
    if rng.random() < 0.6:
        return _in_sunlit_haze(rng, scene)
    opacity = weather.smoke_opacity(rng, scene)
    return Example(weather.daytime_fog(rng, scene, opacity), True, _density(scene, opacity), False)


def _snowy_photo(rng: Generator, photos: Photos, shape: Shape) -> Example:
    scene = scenes.overcast(rng, random_scene(rng, photos.clear, shape))
    return _clear_or_foggy(rng, landscapes.snowed_on(rng, scene), 0.25)


def _landscape(rng: Generator, photos: Photos, shape: Shape) -> Example:
    scene = _landscape_scene(rng, photos, shape)
    if rng.random() < 0.15:
        return _clear_or_foggy(rng, scenes.with_road(rng, scene), 0.7)
    exposure = max(0.42 / float(scene.image.mean()), 1)
    return _clear_or_foggy(rng, scene._replace(image=scene.image * exposure), 0.27)


def _from_above(rng: Generator, photos: Photos, shape: Shape) -> Example:
    scene = landscapes.land_from_above(rng, random_crop(rng, photos.clear, shape, 0.5))
    # An upside-down photo has real detail, and no sky at the top.
    if rng.random() < 0.5:
        scene = scene._replace(image=cv2.flip(random_crop(rng, photos.clear, shape, 0.4), 0))
    if rng.random() < 0.3:
        return Example(scene.image, False)
    opacity = weather.even_opacity(rng, scene)
    return Example(weather.daytime_fog(rng, scene, opacity), True, _density(scene, opacity), False)


def _surface(rng: Generator, photos: Photos, shape: Shape) -> Example:
    kinds = surfaces.bare_surface, surfaces.asphalt, surfaces.interior
    draw = kinds[rng.choice(len(kinds), p=(0.52, 0.28, 0.2))]
    image = draw(rng, random_crop(rng, photos.clear, shape, 0.4))
    if draw is surfaces.interior and rng.random() < 0.5:
        image = weather.lamps(rng, image, 0)
    return Example(image, False, is_bare=True)


def _night_mode(rng: Generator, photos: Photos, shape: Shape) -> Example:
    scene = (_photo_scene if rng.random() < 0.6 else _landscape_scene)(rng, photos, shape)
    if rng.random() < 0.5:
        return Example(night_camera.clear_night(rng, scene), False, is_night_mode=True)
    opacity = weather.fog_opacity(rng, scene, 1.3) ** rng.uniform(0.2, 1)
    image = night_camera.foggy_night(rng, scene, opacity)
    return Example(image, True, _density(scene, opacity), True, is_night_mode=True)


def _street(rng: Generator, photos: Photos, shape: Shape) -> Example:
    index = int(rng.integers(_STREET_SHOTS))
    light = ("sunny", "overcast", "night", "overcast")[index % 4]
    image, depth = cropped(rng, _street_shot(index, light), shape, 0.6)
    sky = (depth > 0.95).astype(np.float32)
    return _in_any_weather(rng, Scene(image, depth * scenes.SKY_DEPTH, sky, light == "night"))


KIND_PROBABILITIES: dict[Callable[[Generator, Photos, Shape], Example], float] = {
    _real_fog: 0.215,
    _photo: 0.385,
    _night_drive: 0.015,
    _mist: 0.01,
    _pale_photo: 0.03,
    _dark_photo: 0.02,
    _hazy_photo: 0.035,
    _sea_photo: 0.04,
    _snowy_photo: 0.02,
    _landscape: 0.075,
    _from_above: 0.03,
    _surface: 0.06,
    _night_mode: 0.04,
    _street: 0.025,
}
"""Each function generates one kind of training example, and is chosen with this probability."""


def _in_any_weather(rng: Generator, scene: Scene) -> Example:
    is_night = scene.is_night or rng.random() < 0.15
    if is_night and not scene.is_night:
        scene = weather.at_night(rng, scene)
    if rng.random() < 0.57:
        if is_night:
            return Example(weather.lamps(rng, scene.image, 0), False)
        is_far = rng.random() < 0.25
        return Example(weather.blue_distance(rng, scene) if is_far else scene.image, False)
    if is_night:
        opacity = weather.fog_opacity(rng, scene, 0.6)
        image = weather.foggy_night(rng, scene, opacity)
    elif rng.random() < 0.3:
        return _in_sunlit_haze(rng, scene)
    else:
        opacity = (weather.smoke_opacity if rng.random() < 0.33 else weather.fog_opacity)(
            rng, scene
        )
        image = weather.daytime_fog(rng, scene, opacity)
        if rng.random() < 0.15:
            image = weather.lamps(rng, image, rng.uniform(0.1, 0.6))
    return Example(image, True, _density(scene, opacity), is_night)


def _in_sunlit_haze(rng: Generator, scene: Scene) -> Example:
    opacity = weather.haze_opacity(rng, scene)
    return Example(weather.sunlit_haze(rng, scene, opacity), True, _density(scene, opacity), False)


def _clear_or_foggy(rng: Generator, scene: Scene, fog_probability: float) -> Example:
    """Return the scene as a clear example or, with `fog_probability`, under thick fog.

    The fog is thick because thin haze would hardly show on the pale scenes that use this.
    """
    if rng.random() > fog_probability:
        return Example(scene.image, False)
    opacity = weather.fog_opacity(rng, scene, 1.0)
    return Example(weather.daytime_fog(rng, scene, opacity), True, _density(scene, opacity), False)


def _density(scene: Scene, opacity: Image) -> float:
    """Return the mean of the haze's `opacity` map, giving almost no weight to the sky."""
    return float(np.average(opacity, weights=1.01 - scene.sky))


def _photo_scene(rng: Generator, photos: Photos, shape: Shape) -> Scene:
    scene = random_scene(rng, photos.clear, shape)
    if rng.random() < 0.3:
        scene = scenes.overcast(rng, scene)
    return scenes.with_road(rng, scene) if rng.random() < 0.3 else scene


def _landscape_scene(rng: Generator, photos: Photos, shape: Shape) -> Scene:
    horizon = rng.uniform(-0.1, 0.8)
    kinds = landscapes.open_water, landscapes.open_water, landscapes.snowfield, landscapes.plain
    photo, sky = random_crop(rng, photos.clear, shape, 0.5), skies.random_sky(rng, shape, horizon)
    return kinds[rng.integers(len(kinds))](rng, photo, sky, horizon)


@functools.cache
def _street_shot(index: int, light: str) -> list[np.ndarray]:
    shot = street.render(16 * (index + 0.5) / _STREET_SHOTS, (400, 225), light=light)
    return [shot.clear, cv2.convertScaleAbs(shot.depth, alpha=255 / 400)]
