"""Read a camera source in the background, without the rest of the pipeline."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import av

from tests.support.numbered import number_of
from tests.support.running import TIMEOUT, wait_until
from vidhaze.media.source import Audio
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.inputs import network_input
from vidhaze.sources.camera.source import Camera
from vidhaze.sources.splice import Splice


class Watched(contextlib.AbstractContextManager):
    """A `Watched` reads a camera in a thread, and records each frame's number and time.

    They are in `numbers` and `times`, and `audio_packets` counts the audio.
    """

    def __init__(self, url, **values):
        settings, self._ending = JobSettings(**values), threading.Event()
        self.counters, self.numbers, self.times, self.audio_packets = Counters(1), [], [], 0
        source = network_input(url, settings)
        self.camera = Camera(source, settings, Splice(), self.counters, self._ending)
        self._pool = ThreadPoolExecutor(1)
        self._result = self._pool.submit(self._read)

    def _read(self):
        for item in self.camera:
            if isinstance(item, av.VideoFrame):
                self.times.append(item.time)
                self.numbers.append(number_of(item))
            elif isinstance(item, Audio):
                self.audio_packets += 1

    def until(self, condition):
        """Wait until `condition()` is true, or raise the error that ended the source."""

        def is_met():
            met = condition()
            if not met and self._result.done():
                self._result.result()
            return met

        wait_until(is_met)

    def more_frames(self, count):
        wanted = len(self.numbers) + count
        self.until(lambda: len(self.numbers) >= wanted)

    def __exit__(self, *_):
        self._ending.set()
        self._result.exception(TIMEOUT)
        self._pool.shutdown()
