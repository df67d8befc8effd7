"""Limit how many cameras are dehazed at once, when the machine cannot dehaze them all."""

import math
import threading
import time
from collections.abc import Callable

import cv2

_PIXEL_RATE_PER_CORE = 32e6
"""Cameras may initially dehaze this many pixels per second per core, about one 1080p15 stream."""
_MAX_CPU_FRACTION = 0.7
"""The dehazing budget grows only while the process uses less than this fraction of all cores."""
_SETTLING_SECONDS = 5.0
"""A change in the set of dehazing cameras takes this many seconds to show in the load.

CPU use is measured for at least this long before the budget grows to add another camera. During an
overload, the wait between stopping two cameras is this value divided by the lag in seconds.
"""
_OVERLOAD_LAG, _SEVERE_LAG = 1.0, 10.0
"""Cameras stop dehazing when their lag is growing and has reached this many seconds.

The lag is how long frames wait to be processed. From `_OVERLOAD_LAG` on, cameras stop one at a
time, and from `_SEVERE_LAG` on, all at once.
"""
_SHORTEST_PAUSE, _LONGEST_PAUSE = 20.0, 600.0
"""After an overload, the cameras' dehazing budget may not grow until a pause has passed.

The pause lies between these limits, in seconds, and doubles with repeated overloads.
"""


class Capacity:
    """A `Capacity` is a dehazing budget, in pixels per second, that a process's cameras share.

    The budget starts from a cautious guess. It grows by one camera at a time while there is CPU to
    spare. When a camera lags, the budget shrinks and may not grow during a pause. The pause doubles
    if the overload returns after it has ended, and is reset after a long time without overload.
    """

    def __init__(
        self,
        cores: int | None = None,
        clock: Callable[[], float] = time.monotonic,
        cpu_clock: Callable[[], float] = time.process_time,
    ) -> None:
        self._cores = cores or cv2.getNumberOfCPUs()  # OpenCV respects a container's CPU quota.
        self._clock, self._cpu_clock = clock, cpu_clock
        self._lock = threading.Lock()
        self._budget = self._cores * _PIXEL_RATE_PER_CORE
        self._pixel_rates: dict[object, float] = {}
        self._grows_at = self._overloaded_at = -math.inf
        self._pause = _SHORTEST_PAUSE
        self._measured_since = clock(), cpu_clock()

    def admit(self, camera: object, pixel_rate: float) -> bool:
        """Reserve `pixel_rate` pixels per second for a camera, and return whether that succeeded.

        After a success the camera may dehaze, and must call `release` when it stops.
        """
        with self._lock:
            load = sum(self._pixel_rates.values())
            if load + pixel_rate > self._budget and not self._may_grow(load):
                return False
            self._budget = max(self._budget, load + pixel_rate)
            self._pixel_rates[camera] = pixel_rate
            self._restart_measurement()
            return True

    def release(self, camera: object) -> None:
        with self._lock:
            self._pixel_rates.pop(camera, None)

    def must_stop_dehazing(self, camera: object, lag: float) -> bool:
        """Return whether a camera whose lag (in seconds) is growing must stop dehazing.

        If so, its reservation is released and the budget shrinks. On an overloaded machine all
        cameras lag together, and stopping one may let the rest recover. The next camera is
        therefore stopped only after a wait, which is shorter for a larger lag.
        """
        with self._lock:
            now = self._clock()
            is_due = lag >= _OVERLOAD_LAG and now - self._overloaded_at > _SETTLING_SECONDS / lag
            if not (is_due or lag >= _SEVERE_LAG):
                return False
            if now - self._overloaded_at > 2 * _LONGEST_PAUSE:
                self._pause = _SHORTEST_PAUSE
            elif now > self._grows_at:
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._pixel_rates.pop(camera, None)
            self._budget = sum(self._pixel_rates.values())
            self._overloaded_at, self._grows_at = now, now + self._pause
            return True

    def _may_grow(self, load: float) -> bool:
        now, (since, cpu_then) = self._clock(), self._measured_since
        if now < self._grows_at or (load and now - since < _SETTLING_SECONDS):
            return False
        cores_used = (self._cpu_clock() - cpu_then) / max(now - since, _SETTLING_SECONDS)
        self._restart_measurement()
        return not load or cores_used < _MAX_CPU_FRACTION * self._cores

    def _restart_measurement(self) -> None:
        self._measured_since = self._clock(), self._cpu_clock()
