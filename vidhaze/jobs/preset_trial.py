"""Time a preset on a real frame, to find the largest working size that runs in real time.

The working size is the downscaled size at which haze is estimated. The timing runs in a subprocess,
because a preset's first use compiles kernels. In a thread, the compiler would hold the GIL for
seconds and stall the video.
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
_TIMEOUT_SECONDS = 600


class PresetTrial:
    """A `PresetTrial` tests in the background whether a preset is fast enough for live video.

    It starts on construction, and sets `is_over` when it is done. `budget` is the CPU time allowed
    per frame, in seconds. If the trial fails, `problem` completes the sentence "The preset ...".
    """

    def __init__(self, settings: JobSettings, picture: Picture, budget: float) -> None:
        self.is_over = False
        self.fitted: JobSettings | None = None
        """These are the settings with the largest `working_size` found fast enough, or None."""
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
            if size := self._run_child(pickle.dumps((method, picture, budget))):
                fitted = settings.model_copy(update={"working_size": size})
                # Load the kernels that the child compiled.
                _seconds_per_frame(fitted, picture, 0)
                self.fitted = fitted
        except Exception as error:  # noqa: BLE001 - The video continues with its current preset.
            _log.debug("The trial of %s failed: %r", settings.preset, error)
            self.problem = "could not be tested"
        self.is_over = True

    def _run_child(self, work: bytes) -> object:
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
                return pickle.loads(child.communicate(work, _TIMEOUT_SECONDS)[0])
            finally:
                child.kill()


def _largest_size(settings: HazeSettings, picture: Picture, budget: float) -> object:
    """Return the largest working size that takes at most `budget` seconds per frame, or None.

    Sizes are tried in ascending order up to `settings.working_size`, because the largest may take
    minutes and gigabytes.
    """
    requested, frame_pixels = settings.working_size, math.prod(picture.size)
    if requested == "full":
        pixels = frame_pixels
    else:
        pixels = requested if isinstance(requested, int) else math.prod(requested)
    fitting = None
    for size in *(size for size in _WORKING_SIZES if size < min(pixels, frame_pixels)), requested:
        sized = settings.model_copy(update={"working_size": size})
        if _seconds_per_frame(sized, picture, _TIMED_FRAMES) > budget:
            break
        fitting = size
    return fitting


def _seconds_per_frame(settings: HazeSettings, picture: Picture, frames: int) -> float:
    """Return the mean CPU seconds to dehaze `picture`, over `frames` runs after one warm-up run.

    Only this thread's CPU time counts, so other load on the machine does not inflate the result.
    """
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
    with contextlib.suppress(AttributeError):  # Windows has no `os.nice`.
        os.nice(10)
    sys.stdout.buffer.write(pickle.dumps(_largest_size(*pickle.load(sys.stdin.buffer))))
