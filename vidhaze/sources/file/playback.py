"""Play a video file or a still image in real time, as if it were a camera."""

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
from vidhaze.media.stills import encode_still, read_still
from vidhaze.media.stills.formats import is_still
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.open import open_video
from vidhaze.sources.pacer import paced
from vidhaze.sources.splice import Splice

_IMAGE_RATE = Fraction(5)


class PacedSource:
    """A `PacedSource` plays another source once, in real time."""

    def __init__(self, source: Source, stop_event: threading.Event) -> None:
        self.info = source.info
        self._source, self._stop_event = source, stop_event

    def __iter__(self) -> Iterator[Item]:
        return paced(self._source, self._stop_event)


class LoopedSource:
    """A `LoopedSource` repeats a video or a still image in real time until `stop_event` is set."""

    def __init__(
        self, name: str, settings: JobSettings, splice: Splice, stop_event: threading.Event
    ) -> None:
        self._name = name
        self._settings = settings
        self._splice = splice
        self._stop_event = stop_event

    @property
    def info(self) -> SourceInfo:
        return self._splice.info

    def __iter__(self) -> Generator[Item, None, None]:
        while not self._stop_event.is_set():
            with self._open() as source:
                yield from self._splice.join(self._name, source, self._stop_event)

    def _open(self) -> contextlib.AbstractContextManager[Source]:
        if is_still(Path(self._name)):
            return contextlib.nullcontext(RepeatedImage(Path(self._name)))
        return open_video(self._name, self._settings)


class RepeatedImage:
    """A `RepeatedImage` source repeats a still image as endless 8-bit video at 5 fps.

    This lets the user view the image in a window or a browser while adjusting the settings.
    """

    def __init__(self, path: Path) -> None:
        self.info = SourceInfo(_IMAGE_RATE, 1 / _IMAGE_RATE)
        eight_bits = np.frombuffer(encode_still(read_still(path), Path("still.bmp")), np.uint8)
        image = np.asarray(cv2.imdecode(eight_bits, cv2.IMREAD_COLOR), np.uint8)
        self._frame = VideoFrame.from_ndarray(image, "bgr24")

    def __iter__(self) -> Iterator[Item]:
        for index in itertools.count():
            frame = frames.copy(self._frame)
            frame.pts, frame.time_base = index, self.info.time_base
            yield frame
