"""Dehaze a single still image, without the threaded pipeline."""

import time
from collections.abc import Sequence
from pathlib import Path

from vidhaze.errors import UsageError
from vidhaze.haze.engine import Engine
from vidhaze.jobs.classification import note_if_clear
from vidhaze.jobs.maps import map_values, normalized_map
from vidhaze.media.arrays import array_like, picture_of
from vidhaze.media.atomic_write import write_file
from vidhaze.media.pixels.downscaling import downscale_image
from vidhaze.media.pixels.map_views import encode_npy, map_still
from vidhaze.media.pixels.orientation import Orientation
from vidhaze.media.pixels.views import compose_still
from vidhaze.media.stills import encode_still
from vidhaze.media.stills.formats import Format, format_for
from vidhaze.media.stills.metadata import transform_tags
from vidhaze.media.stills.placement import Placement, size_of
from vidhaze.media.stills.reader import Still, load_still
from vidhaze.media.stills.writer import losses
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.picture import Samples
from vidhaze.pipeline.stats import Counters, Stats
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.method import MAP_VIEWS


def dehaze_still(
    source: Path, targets: Sequence[Path], settings: JobSettings, overwrite: bool
) -> Stats:
    formats = [_format_for(target, settings) for target in targets]
    counters = Counters(outputs=1, frames_expected=1)
    still = load_still(source)
    original_size = size_of(still.pixels)
    still = Still(downscale_image(still.pixels, settings), still.tags)
    counters.frames_in, read_at = 1, time.monotonic()
    engine = Engine(settings)
    shown, values = _render_view(still, engine, settings)
    size = size_of(still.pixels)
    tags = transform_tags(
        shown.tags, Placement(original_size, Orientation(), size, size_of(shown.pixels))
    )
    encoded = [
        encode_still(shown.pixels, target, tags) if image_format else encode_npy(values, size)
        for target, image_format in zip(targets, formats, strict=True)
    ]
    for target, image_format, data in zip(targets, formats, encoded, strict=True):
        write_file(target, data, overwrite=overwrite)
        if image_format:
            warn_of_losses(target, losses(shown.pixels, tags, image_format))
    note_if_clear(source, engine)
    counters.written(0, read_at)
    return counters.stats()


def _format_for(target: Path, settings: JobSettings) -> Format | None:
    """Return the image format for the extension of `target`, or None for a NumPy .npy file."""
    if target.suffix.lower() != ".npy":
        return format_for(target)
    if settings.view not in MAP_VIEWS:
        raise UsageError(f"{target} can hold only a map. Add --view transmission or --view depth.")
    return None


def _render_view(still: Still, engine: Engine, settings: JobSettings) -> tuple[Still, Samples]:
    """Dehaze `still`, and return the image for `settings.view` together with its raw values.

    For a map view such as `depth`, the raw values are the map from `map_values`, which is neither
    normalized to 0..1 nor resized to the image. For any other view, they are the image's pixels.
    """
    picture, view = picture_of(still.pixels), settings.view
    result = picture.blank()
    engine.process(picture, result, None)
    if view in MAP_VIEWS:
        pixels = map_still(normalized_map(view, engine), settings.colour_map, picture.size)
        return Still(pixels), map_values(view, engine)
    pixels = compose_still(view, still.pixels, array_like(still.pixels, result))
    return Still(pixels, still.tags), pixels
