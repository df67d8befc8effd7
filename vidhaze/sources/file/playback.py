"""Footage played at its own pace, as a camera would give it."""

import contextlib
import itertools
import threading
from collections.abc import Generator, Iterator
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
from av import VideoFrame

from vidhaze.media import frames
from vidhaze.media.source import Item, Source, SourceInfo
from vidhaze.media.stills import encode_still, is_still, read_still
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.open import open_video
from vidhaze.sources.pacer import paced
from vidhaze.sources.splice import Splice

_STILL_RATE = Fraction(5)


class Paced:
    """Footage that is played once."""

    def __init__(self, source: Source, ending: threading.Event) -> None:
        self.info = source.info
        self._source, self._ending = source, ending

    def __iter__(self) -> Iterator[Item]:
        return paced(self._source, self._ending)


class Looped:
    """A video or a still that is played until `ending` is set."""

    def __init__(
        self, name: str, settings: JobSettings, splice: Splice, ending: threading.Event
    ) -> None:
        self._name, self._settings, self._splice, self._ending = name, settings, splice, ending

    @property
    def info(self) -> SourceInfo:
        return self._splice.info

    def __iter__(self) -> Generator[Item, None, None]:
        while not self._ending.is_set():
            with self._open() as source:
                yield from self._splice.join(self._name, source, self._ending)

    def _open(self) -> contextlib.AbstractContextManager[Source]:
        if is_still(Path(self._name)):
            return contextlib.nullcontext(RepeatedStill(Path(self._name)))
        return open_video(self._name, self._settings)


class RepeatedStill:
    """A still as endless video, so that a window or a browser can show it and tune it."""

    def __init__(self, path: Path) -> None:
        self.info = SourceInfo(_STILL_RATE, 1 / _STILL_RATE)
        eight_bits = np.frombuffer(encode_still(read_still(path), Path("still.bmp")), np.uint8)
        image = np.asarray(cv2.imdecode(eight_bits, cv2.IMREAD_COLOR), np.uint8)
        self._frame = VideoFrame.from_ndarray(image, "bgr24")

    def __iter__(self) -> Iterator[Item]:
        for index in itertools.count():
            frame = frames.copy(self._frame)
            frame.pts, frame.time_base = index, self.info.time_base
            yield frame
