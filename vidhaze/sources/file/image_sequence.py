"""Read a sequence of numbered image files as video."""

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
    """A `SequenceSource` yields each image file as one video frame, at the rate `input_rate`.

    An unreadable image leaves a gap in the timestamps, and is counted in a warning at the end.
    """

    def __init__(self, name: str, paths: Sequence[Path], settings: Footage) -> None:
        trim, rate = Trim.of(settings), FrameRate.from_setting(settings.input_rate)
        self._paths = [
            p for index, p in enumerate(paths) if trim.includes(float(index / rate.value))
        ]
        if not self._paths:
            raise UsageError(trim.empty_range_message(name))
        self._name = name
        self._errors: list[VidhazeError] = []
        self._dropped_content: list[str] = []
        images = self._images()
        if (first := next(images, None)) is None:
            raise self._errors[0]
        self._items = itertools.chain(iter([first]), images)
        self.info = SourceInfo(
            rate=rate.value,
            time_base=1 / rate.value,
            is_rate_guessed=rate.is_guess,
            frames_expected=len(self._paths),
            dropped_content=self._dropped_content,
        )

    def __iter__(self) -> Iterator[VideoFrame]:
        for index, image in self._items:
            frame = frame_of(image)
            frame.pts, frame.duration, frame.time_base = index, 1, self.info.time_base
            yield frame
        if self._errors:
            _log.warning(
                "%d of the %d images of %s were skipped. The first error: %s",
                len(self._errors),
                len(self._paths),
                self._name,
                self._errors[0],
            )

    def _images(self) -> Iterator[tuple[int, Samples]]:
        for index, path in enumerate(self._paths):
            try:
                image, lost = read_frame(path)
                size_limits.VIDEO.check(path, image.shape[1], image.shape[0])
            except VidhazeError as error:
                self._errors.append(error.with_traceback(None))
            else:
                self._dropped_content += lost
                yield index, image
