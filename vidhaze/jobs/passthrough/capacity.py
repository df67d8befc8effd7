"""Decides how many cameras are dehazed at once, when the machine cannot dehaze them all."""

import math
import threading
import time
from collections.abc import Callable

import cv2

_PIXEL_RATE_PER_CORE = 32e6
"""The pixels a second that a core is first trusted with: one camera at 1080p15."""
_MOST_CPU = 0.7
"""The share of all cores that the process may use and still take on another camera."""
_SETTLING_SECONDS = 5.0
"""How long it takes to see what a change of the load has done."""
_TOO_LATE, _FAR_TOO_LATE = 1.0, 10.0
"""Seconds of lag from which cameras give way one by one, and from which they all do."""
_SHORTEST_PAUSE, _LONGEST_PAUSE = 20.0, 600.0


class Capacity:
    """A budget of pixels a second, which the cameras of a process share.

    The budget starts from a cautious guess. It grows by one camera at a time while there is CPU to
    spare, and shrinks when a camera lags. Each overload doubles the pause before it grows again.
    """

    def __init__(
        self,
        cores: int | None = None,
        clock: Callable[[], float] = time.monotonic,
        cpu_clock: Callable[[], float] = time.process_time,
    ) -> None:
        self._cores = cores or cv2.getNumberOfCPUs()  # This knows of a container's quota.
        self._clock, self._cpu_clock = clock, cpu_clock
        self._lock = threading.Lock()
        self._budget = self._cores * _PIXEL_RATE_PER_CORE
        self._pixel_rates: dict[object, float] = {}
        self._grows_at = self._overloaded_at = -math.inf
        self._pause = _SHORTEST_PAUSE
        self._measured_since = clock(), cpu_clock()

    def admit(self, camera: object, pixel_rate: float) -> bool:
        """Return whether a camera may begin to dehaze. If so, it must be released later."""
        with self._lock:
            load = sum(self._pixel_rates.values())
            if load + pixel_rate > self._budget and not self._may_grow(load):
                return False
            self._budget = max(self._budget, load + pixel_rate)
            self._pixel_rates[camera] = pixel_rate
            self._measure_anew()
            return True

    def release(self, camera: object) -> None:
        with self._lock:
            self._pixel_rates.pop(camera, None)

    def must_give_way(self, camera: object, lag: float) -> bool:
        """Return whether a camera whose `lag` is growing has to stop dehazing.

        On a full machine all cameras lag together, and the rest may recover once one has stopped.
        So the next waits for the effect, though less long the greater the lag is.
        """
        with self._lock:
            now = self._clock()
            is_due = lag >= _TOO_LATE and now - self._overloaded_at > _SETTLING_SECONDS / lag
            if not (is_due or lag >= _FAR_TOO_LATE):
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
        self._measure_anew()
        return not load or cores_used < _MOST_CPU * self._cores

    def _measure_anew(self) -> None:
        self._measured_since = self._clock(), self._cpu_clock()
