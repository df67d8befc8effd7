"""One still picture, which needs no threads."""

import time
from collections.abc import Sequence
from pathlib import Path

from vidhaze.haze.engine import Engine
from vidhaze.media.arrays import array_like, picture_of
from vidhaze.media.files import write_file
from vidhaze.media.stills import encode_still, read_still
from vidhaze.media.views import compose_still
from vidhaze.pipeline.stats import Stats, Tally
from vidhaze.settings.declaration import JobSettings


def dehaze_still(
    source: Path, targets: Sequence[Path], settings: JobSettings, overwrite: bool
) -> Stats:
    tally = Tally(outputs=1, frames_expected=1)
    image = read_still(source)
    tally.frames_in, read_at = 1, time.monotonic()
    picture = picture_of(image)
    result = picture.blank()
    Engine(settings).process(picture, result, None)
    shown = compose_still(settings.view, image, array_like(image, result))
    encoded = [encode_still(shown, target) for target in targets]
    for target, data in zip(targets, encoded, strict=True):
        write_file(target, data, overwrite=overwrite)
    tally.written(0, read_at)
    return tally.stats()
