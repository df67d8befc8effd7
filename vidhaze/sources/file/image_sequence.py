"""Numbered pictures as a source."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from av import VideoFrame

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media import size_limits
from vidhaze.media.pixels.images import frame_of
from vidhaze.media.source import SourceInfo
from vidhaze.media.stills import read_frame
from vidhaze.picture import Samples
from vidhaze.settings.footage import Footage
from vidhaze.sources.file.frame_rate import FrameRate
from vidhaze.sources.file.trim import Trim

_log = logging.getLogger(__name__)


class SequenceSource:
    """Each picture is a frame at `input_rate`. One that cannot be read leaves a gap."""

    def __init__(self, name: str, paths: Sequence[Path], settings: Footage) -> None:
        trim, rate = Trim.of(settings), FrameRate.given(settings.input_rate)
        self._paths = [p for index, p in enumerate(paths) if trim.holds(float(index / rate.value))]
        if not self._paths:
            raise UsageError(trim.why_empty(name))
        self._name = name
        self._faults: list[VidhazeError] = []
        self._left_behind: list[str] = []
        images = self._images()
        if (first := next(images, None)) is None:
            raise self._faults[0]
        self._items = itertools.chain(iter([first]), images)
        self.info = SourceInfo(
            rate=rate.value,
            time_base=1 / rate.value,
            is_rate_guessed=rate.is_guess,
            frames_expected=len(self._paths),
            left_behind=self._left_behind,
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
                image, lost = read_frame(path)
                size_limits.VIDEO.check(path, image.shape[1], image.shape[0])
            except VidhazeError as fault:
                self._faults.append(fault.with_traceback(None))
            else:
                self._left_behind += lost
                yield index, image
