"""Whether a file has haze anywhere, for `--skip-clear` and `--copy-clear`."""

import contextlib
import logging
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from vidhaze.haze.judge import judge_picture
from vidhaze.haze.judge.steady import is_hazy
from vidhaze.media import arrays, frames
from vidhaze.media.stills import has_still_suffix, read_still
from vidhaze.picture import Picture
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.footage import Footage
from vidhaze.sources.file.sampling import sample_frames

_DAMAGE_LOGGERS = "vidhaze.sources.file.damage", "vidhaze.media.stills.reader"


def is_clear(path: Path, settings: JobSettings, on_sample: Callable[[], None]) -> bool:
    """Whether the judge finds every sample clear, or short of real doubt.

    Of the picture settings, only the sensitivity has a say. The papers' presets, for example,
    change every frame, whether it is hazy or not.
    """
    with contextlib.closing(_samples(path, settings)) as samples:
        for picture in samples:
            if is_hazy(judge_picture(picture, settings.sensitivity)):
                return False
            on_sample()
    return True


@contextlib.contextmanager
def withheld_damage() -> Iterator[list[logging.LogRecord]]:
    """Collect this thread's warnings of damage, and keep them out of the log.

    A damaged file is dehazed next, and that reports the damage in full.
    """
    records, thread = list[logging.LogRecord](), threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        records.append(record)
        return False

    with contextlib.ExitStack() as filters:
        for logger in map(logging.getLogger, _DAMAGE_LOGGERS):
            logger.addFilter(passes)
            filters.callback(logger.removeFilter, passes)
        yield records


def _samples(path: Path, settings: Footage) -> Generator[Picture, None, None]:
    if has_still_suffix(path):
        yield arrays.picture_of(read_still(path))
    else:
        with contextlib.closing(sample_frames(path, settings)) as sample:
            yield from map(frames.picture_of, sample)
