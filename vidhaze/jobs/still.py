"""One still picture, which needs no threads."""

import time
from collections.abc import Sequence
from pathlib import Path

from vidhaze.haze.engine import Engine
from vidhaze.media.arrays import array_like, picture_of
from vidhaze.media.files import write_file
from vidhaze.media.losses import warn_of_losses
from vidhaze.media.still_reader import load_still
from vidhaze.media.still_writer import losses
from vidhaze.media.stills import encode_still, format_for
from vidhaze.media.views import compose_still
from vidhaze.picture import Samples
from vidhaze.pipeline.stats import Stats, Tally
from vidhaze.settings.declaration import JobSettings


def dehaze_still(
    source: Path, targets: Sequence[Path], settings: JobSettings, overwrite: bool
) -> Stats:
    formats = [format_for(target) for target in targets]
    tally = Tally(outputs=1, frames_expected=1)
    still = load_still(source)
    tally.frames_in, read_at = 1, time.monotonic()
    shown = _shown(still.pixels, settings)
    encoded = [encode_still(shown, target, still.tags) for target in targets]
    for target, kind, data in zip(targets, formats, encoded, strict=True):
        write_file(target, data, overwrite=overwrite)
        warn_of_losses(target, [*still.left_behind, *losses(shown, still.tags, kind)])
    tally.written(0, read_at)
    return tally.stats()


def _shown(image: Samples, settings: JobSettings) -> Samples:
    picture = picture_of(image)
    result = picture.blank()
    Engine(settings).process(picture, result, None)
    return compose_still(settings.view, image, array_like(image, result))
