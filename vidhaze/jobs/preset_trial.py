"""The largest working size at which a preset keeps up, found by timing it on a real frame.

That is done in a process of its own, since a first use compiles. In a thread, the compiler would
hold the interpreter's lock for seconds, and the feed would stall.
"""

import contextlib
import logging
import math
import os
import pickle
import subprocess
import sys
import threading
import time

from vidhaze.haze.engine import Engine
from vidhaze.picture import Picture
from vidhaze.settings.declaration import HazeSettings, JobSettings

_log = logging.getLogger(__name__)

_WORKING_SIZES = 2025, 8100, 32400, 129600, 518400
_TIMED_FRAMES = 3
_PATIENCE = 600


class PresetTrial:
    """It runs from its making until `is_over`."""

    def __init__(self, settings: JobSettings, picture: Picture, budget: float) -> None:
        self.is_over = False
        self.fitted: JobSettings | None = None
        """With the working size that keeps up, if any does."""
        self.problem = "is too slow for this machine"
        self._lock, self._is_cancelled = threading.Lock(), False
        self._child: subprocess.Popen[bytes] | None = None
        copy = picture.blank()
        picture.copy_to(copy)
        work = settings, copy, budget
        threading.Thread(target=self._run, args=work, name="trial", daemon=True).start()

    def cancel(self) -> None:
        with self._lock:
            self._is_cancelled = True
            if self._child:
                self._child.kill()

    def _run(self, settings: JobSettings, picture: Picture, budget: float) -> None:
        method = HazeSettings.model_construct(
            **{name: getattr(settings, name) for name in HazeSettings.model_fields}
        )
        try:
            if size := self._ask_child(pickle.dumps((method, picture, budget))):
                fitted = settings.model_copy(update={"working_size": size})
                _seconds_a_frame(fitted, picture, 0)  # loads the kernels that the child compiled
                self.fitted = fitted
        except Exception as error:  # noqa: BLE001 - the feed goes on as it is
            _log.debug("The trial of %s failed: %r", settings.preset, error)
            self.problem = "could not be tried"
        self.is_over = True

    def _ask_child(self, work: bytes) -> object:
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        with self._lock:
            if self._is_cancelled:
                return None
            child = self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=env,
            )
        with child:
            try:
                return pickle.loads(child.communicate(work, _PATIENCE)[0])
            finally:
                child.kill()


def _largest_size(settings: HazeSettings, picture: Picture, budget: float) -> object:
    """From the smallest up, since the largest may take minutes and gigabytes."""
    own, whole = settings.working_size, math.prod(picture.size)
    pixels = whole if own == "full" else own if isinstance(own, int) else math.prod(own)
    fitting = None
    for size in *(size for size in _WORKING_SIZES if size < min(pixels, whole)), own:
        sized = settings.model_copy(update={"working_size": size})
        if _seconds_a_frame(sized, picture, _TIMED_FRAMES) > budget:
            break
        fitting = size
    return fitting


def _seconds_a_frame(settings: HazeSettings, picture: Picture, frames: int) -> float:
    """Of this thread's own time, which the machine's load does not stretch."""
    always_dehazing = settings.model_copy(update={"strength": 1.0, "sensitivity": 1.0})
    engine, target = Engine(always_dehazing), picture.blank()
    engine.process(picture, target, None)
    began = time.thread_time()
    for _ in range(frames):
        engine.process(picture, target, None)
    return (time.thread_time() - began) / max(frames, 1)


if __name__ == "__main__":
    import cv2

    cv2.setNumThreads(1)
    with contextlib.suppress(AttributeError):  # Windows has none
        os.nice(10)
    sys.stdout.buffer.write(pickle.dumps(_largest_size(*pickle.load(sys.stdin.buffer))))
