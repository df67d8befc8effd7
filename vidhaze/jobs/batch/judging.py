"""Whether a file has haze anywhere, for `--skip-clear`."""

import contextlib
from collections.abc import Callable, Generator
from pathlib import Path

from vidhaze.haze.judge import judge_picture
from vidhaze.haze.judge.steady import DOUBT, presence_for
from vidhaze.media import arrays, frames
from vidhaze.media.stills import has_still_suffix, read_still
from vidhaze.picture import Picture
from vidhaze.settings.footage import Footage
from vidhaze.sources.file.sampling import sample_frames


def is_clear(path: Path, settings: Footage, on_sample: Callable[[], None]) -> bool:
    """Whether the judge finds every sample clear, or short of real doubt.

    The job's own picture settings have no say: the papers' presets change every frame, hazy or not.
    """
    with contextlib.closing(_samples(path, settings)) as samples:
        for picture in samples:
            if presence_for(judge_picture(picture).chance) >= DOUBT:
                return False
            on_sample()
    return True


def _samples(path: Path, settings: Footage) -> Generator[Picture, None, None]:
    if has_still_suffix(path):
        yield arrays.picture_of(read_still(path))
    else:
        with contextlib.closing(sample_frames(path, settings)) as sample:
            yield from map(frames.picture_of, sample)
