"""Footage played at its own pace, as a camera would give it."""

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
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.clock import Pacer
from vidhaze.sources.file.open import open_video
from vidhaze.sources.splice import Splice

_STILL_RATE = Fraction(5)


class Paced:
    def __init__(self, source: Source, ending: threading.Event) -> None:
        self.info = source.info
        self._source, self._ending = source, ending

    def __iter__(self) -> Iterator[Item]:
        pacer = Pacer(self._ending)
        for item in self._source:
            if isinstance(item, VideoFrame):
                pacer.wait_for(item.time)
            yield item


class Looped:
    """Its `info` is known once it has given an item."""

    info: SourceInfo

    def __init__(self, name: str, settings: JobSettings, ending: threading.Event) -> None:
        self._name, self._settings, self._ending = name, settings, ending

    def __iter__(self) -> Generator[Item, None, None]:
        splice = None
        while not self._ending.is_set():
            with open_video(self._name, self._settings) as source:
                splice = splice or Splice(self._name, source.info)
                items = splice.join(Paced(source, self._ending))
                self.info = splice.info
                yield from items
            self._ending.wait(float(1 / self.info.rate))  # the last frame's own time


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
