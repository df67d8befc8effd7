"""Classify a whole file as clear or hazy, and tell the user when a file was left undehazed.

`--skip-clear` and `--copy-clear` rely on this classification.
"""

import contextlib
import logging
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from vidhaze.haze.classifier import classify_picture
from vidhaze.haze.classifier.smoothed import DETAIL_ONLY_LEVEL, is_hazy
from vidhaze.haze.engine import Engine
from vidhaze.media import arrays, frames
from vidhaze.media.stills import read_still
from vidhaze.media.stills.formats import has_still_suffix
from vidhaze.picture import Picture
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.footage import Footage
from vidhaze.sources.file.sampling import sample_frames

_log = logging.getLogger(__name__)

_DAMAGE_LOGGERS = "vidhaze.sources.file.damage", "vidhaze.media.stills.reader"


def is_clear(path: Path, settings: JobSettings, on_sample: Callable[[], None]) -> bool:
    """Return whether the haze classifier finds no haze in an image or a video's sampled frames.

    `on_sample` is called after each clear sample. Of the dehazing settings, only `sensitivity`
    affects the answer. The classifier is used even with a preset that dehazes every frame.
    """
    with contextlib.closing(_samples(path, settings)) as samples:
        for picture in samples:
            if is_hazy(classify_picture(picture, settings.sensitivity)):
                return False
            on_sample()
    return True


def note_if_clear(title: object, engine: Engine) -> None:
    """Log a hint if `engine` did little or nothing because it classified every frame as clear.

    `title` names the file in the message.
    """
    effect_level, settings = engine.max_effect_level, engine.settings
    classifier_decides = 0 < settings.strength <= 1 and settings.sensitivity > 0
    if effect_level is None or effect_level > DETAIL_ONLY_LEVEL or not classifier_decides:
        return
    if effect_level:
        verdict = "nearly clear, so only faint detail was enhanced"
    else:
        verdict = "clear, so it was not dehazed"
    _log.info("%s was classified as %s. Use --sensitivity 1 to force dehazing.", title, verdict)


@contextlib.contextmanager
def capture_damage_warnings() -> Iterator[list[logging.LogRecord]]:
    """Collect this thread's warnings about damaged files in a list, instead of logging them.

    A damaged file is dehazed afterwards, and that pass reports the damage in full.
    """
    records, thread = list[logging.LogRecord](), threading.get_ident()

    def keep_in_log(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        records.append(record)
        return False

    with contextlib.ExitStack() as filters:
        for logger in map(logging.getLogger, _DAMAGE_LOGGERS):
            logger.addFilter(keep_in_log)
            filters.callback(logger.removeFilter, keep_in_log)
        yield records


def _samples(path: Path, settings: Footage) -> Generator[Picture, None, None]:
    if has_still_suffix(path):
        yield arrays.picture_of(read_still(path))
    else:
        with contextlib.closing(sample_frames(path, settings)) as sample:
            yield from map(frames.picture_of, sample)
