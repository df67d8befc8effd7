"""Numbered pictures as a source."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from av import VideoFrame

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.pixels.images import frame_of
from vidhaze.media.reading import limits
from vidhaze.media.reading.excerpt import Excerpt
from vidhaze.media.reading.probe import ASSUMED_RATE
from vidhaze.media.source import SourceInfo
from vidhaze.media.stills import read_still
from vidhaze.picture import Samples
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)


class SequenceSource:
    """Each picture lasts a 25th of a second. One that cannot be read leaves a gap."""

    def __init__(self, name: str, paths: Sequence[Path], settings: Footage) -> None:
        excerpt = Excerpt.of(settings)
        self._paths = [
            p for index, p in enumerate(paths) if excerpt.holds(index / float(ASSUMED_RATE))
        ]
        if not self._paths:
            raise UsageError(excerpt.why_empty(name))
        self._name = name
        self._faults: list[VidhazeError] = []
        images = self._images()
        if (first := next(images, None)) is None:
            raise self._faults[0]
        self._items = itertools.chain(iter([first]), images)
        self.info = SourceInfo(
            rate=ASSUMED_RATE,
            time_base=1 / ASSUMED_RATE,
            frames_expected=len(self._paths),
            left_behind=("the alpha channel",) if first[1].shape[2:] == (4,) else (),
        )

    def __iter__(self) -> Iterator[VideoFrame]:
        for index, image in self._items:
            frame = frame_of(image)
            frame.pts, frame.duration, frame.time_base = index, 1, self.info.time_base
            yield frame
        if self._faults:
            _log.warning(
                "%d of the %d pictures of %s are left out. The first: %s",
                *(len(self._faults), len(self._paths), self._name, self._faults[0]),
            )

    def _images(self) -> Iterator[tuple[int, Samples]]:
        for index, path in enumerate(self._paths):
            try:
                image = read_still(path)
                limits.VIDEO.check(path, image.shape[1], image.shape[0])
            except VidhazeError as fault:
                self._faults.append(fault.with_traceback(None))
            else:
                yield index, image
