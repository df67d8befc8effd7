"""Dehaze each frame of a hazy file with several sets of settings, and pair it with its truth."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.errors import VidhazeError
from vidhaze.haze.engine import Engine
from vidhaze.jobs.evaluation.pairs import Pair
from vidhaze.media import arrays, frames
from vidhaze.media.frames import VideoFrame
from vidhaze.media.pixels.images import image_of
from vidhaze.media.stills import read_still
from vidhaze.media.stills.formats import is_still
from vidhaze.picture import Samples
from vidhaze.settings.declaration import HazeSettings
from vidhaze.sources.file.source import open_file


class Comparison(NamedTuple):
    """A `Comparison` holds one hazy frame, its dehazed versions and its ground truth.

    Every image is float32 BGR in 0..1.
    """

    images: list[Samples]
    """The hazy input comes first, followed by one result for each set of settings."""
    truth: Samples


def compare_frames(pair: Pair, settings: Sequence[HazeSettings]) -> Iterator[Comparison]:
    """Yield a `Comparison` for each frame of the pair, dehazed once with each of `settings`.

    Raise VidhazeError if the two files differ in frame size or length.
    """
    engines = [Engine(each) for each in settings]
    dehaze = _dehaze_image if is_still(pair.hazy) else _dehaze_video
    for images, truth in dehaze(pair, engines):
        if images[0].shape[:2] != truth.shape[:2]:
            sizes = ("{1}x{0}".format(*image.shape) for image in (images[0], truth))
            raise VidhazeError(
                f"{pair.hazy} is {next(sizes)}, but {pair.clear} is {next(sizes)}. "
                "Crop or scale them to match."
            )
        yield Comparison([to_float_bgr(image) for image in images], to_float_bgr(truth))


def _dehaze_image(pair: Pair, engines: list[Engine]) -> Iterator[tuple[list[Samples], Samples]]:
    source = arrays.picture_of(read_still(pair.hazy))
    results = [source.blank() for _ in engines]
    for engine, result in zip(engines, results, strict=True):
        engine.process(source, result, None)
    truth = arrays.picture_of(read_still(pair.clear))
    yield [picture.planes[0] for picture in (source, *results)], truth.planes[0]


def _dehaze_video(pair: Pair, engines: list[Engine]) -> Iterator[tuple[list[Samples], Samples]]:
    both = itertools.zip_longest(_frames(pair.hazy), _frames(pair.clear))
    for count, (frame, truth) in enumerate(both):
        if frame is None or truth is None:
            shorter, longer = pair if frame is None else pair[::-1]
            raise VidhazeError(
                f"{shorter} ends after {count} frames, but {longer} is longer. Trim them to match."
            )
        results = [frames.blank_like(frame) for _ in engines]
        for engine, result in zip(engines, results, strict=True):
            engine.process(frames.picture_of(frame), frames.picture_of(result), frame.time)
        yield [image_of(each) for each in (frame, *results)], image_of(truth)


def _frames(path: Path) -> Iterator[VideoFrame]:
    with open_file(path, applies_rotation=True) as source:
        yield from (item for item in source if isinstance(item, VideoFrame))


def to_float_bgr(image: Samples) -> Samples:
    """Convert a grey or BGR image to float32 BGR with values from 0 to 1."""
    peak = 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max
    unit = np.divide(image, peak, dtype=np.float32)
    return cv2.cvtColor(unit, cv2.COLOR_GRAY2BGR) if unit.ndim == 2 else unit
