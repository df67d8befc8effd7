"""Provide a fake running camera that feeds frames of known colours to a server's output."""

import contextlib
import itertools
import threading
import time
from fractions import Fraction

import av
import numpy as np

from vidhaze.jobs.sinks import Sinks
from vidhaze.media.pixels.views import compose
from vidhaze.media.processed import Processed
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.feed import Health
from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import with_changes

RATE = 25
INFO = SourceInfo(rate=Fraction(RATE), time_base=Fraction(1, RATE))
GREY, GREEN, RED, BLUE = (150, 150, 150), (40, 170, 70), (200, 40, 40), (40, 60, 190)
CLOCKWISE = (0, 65536, 0, -65536, 0, 0, 0, 0, 1 << 30)
CODINGS = [
    {"dst_colorspace": "ITU709"},
    {"format": "yuvj420p", "dst_color_range": "JPEG"},
    {"format": "yuvj422p", "dst_color_range": "JPEG"},
    {"format": "yuv420p10le", "dst_colorspace": "ITU709"},
    {"format": "bgr24", "dst_color_range": "JPEG"},
    {"format": "yuv422p", "matrix_tag": 14},  # FFmpeg's scaler rejects this colour matrix.
]


def painted(colour, size=(320, 180), number=0, *, noisy=False, matrix_tag=None, **conversion):
    """Return a frame of one colour, with a red top left corner that shows its orientation."""
    width, height = size
    rgb = np.full((height, width, 3), colour, np.uint8)
    if noisy:
        rgb = np.random.default_rng(number).integers(0, 256, rgb.shape, np.uint8)
    rgb[: height // 4, : width // 4] = RED
    conversion = {"format": "yuv420p", "dst_color_range": "MPEG"} | conversion
    frame = av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(**conversion)
    frame.colorspace = matrix_tag or frame.colorspace
    frame.pts, frame.time_base = number, INFO.time_base
    return frame


def unchanged(frame):
    return Processed(frame, frame, frame)


def has_colour(rgb, colour, x=0.6, y=0.6):
    """Return whether a pixel has `colour`, within the error of a lossy codec.

    `x` and `y` are fractions of the image's width and height.
    """
    pixel = rgb[int(y * rgb.shape[0]), int(x * rgb.shape[1]), :3]
    return np.abs(pixel.astype(int) - colour).max() <= 8


class StandIn:
    """A `StandIn` is a fake `Feed` whose input frames are grey and whose results are `colour`.

    At strength 0 the results are grey too. The object also serves as the feed's `tuning`.
    """

    haze_level, notice, is_copying = 0.42, "", False

    def __init__(self, colour=GREEN):
        self.colour, self.size, self.noisy = colour, (320, 180), False
        self.settings = JobSettings()
        self.output, self.info, self.tuning = None, INFO, self
        self.status, self.condition, self.maps = "ok", Health(), {}
        self.audio_items = []
        self._numbers = itertools.count()
        self._stopped = threading.Event()
        self._thread = self._deliver = None
        self._opened = contextlib.ExitStack()

    def feed(self, output):
        self.output, self._deliver = output, None

    def write(self, item):
        """Deliver an item to the output as the pipeline does, but in the calling thread."""
        self._deliver = self._deliver or self._open(
            *Sinks([self.output], self.settings, lambda: self.info).targets
        )
        self._deliver(item)

    def _open(self, target):
        write = self._opened.enter_context(target.open())
        followers = [self._open(sink) for sink in getattr(target, "sinks", ())]

        def deliver(item):
            outcome = write(target.select(item))
            for follower, each in itertools.product(followers, outcome if followers else ()):
                follower(each)

        return deliver

    def close(self):
        self.stop()
        self._opened.close()

    def change(self, values, by=""):
        self.settings = with_changes(self.settings, values)

    def request_view(self, view):
        """Add a dummy map of ones to `maps`, under the view name `view`."""
        self.maps = self.maps | {view: np.ones((9, 16), np.float32)}

    def health(self):
        return self.condition

    def stats(self):
        return Stats(
            frames_in=107,
            frames_out=100,
            frames_dropped=7,
            reconnects=2,
            frames_expected=None,
            seconds=4.0,
            fps=25.0,
            latency_ms_p95=31.0,
            status=self.status,
            copying=self.is_copying,
        )

    def step(self):
        """Write one video frame, and the audio that is due by its time."""
        number, size = next(self._numbers), self.size
        before = after = painted(GREY, size, number)
        if self.settings.strength:
            after = painted(self.colour, size, number, noisy=self.noisy)
        shown = compose(self.settings.view, before, after)
        self.write(Processed(before, after, shown, self.maps))
        while self.audio_items and self.audio_items[0].frames[0].time <= before.time:
            self.write(self.audio_items.pop(0))

    def start(self):
        self._stopped.clear()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def stop(self):
        self._stopped.set()
        if self._thread:
            self._thread.join()

    def _run(self):
        due = time.monotonic()
        while not self._stopped.wait(due - time.monotonic()):
            self.step()
            due += 1 / RATE
