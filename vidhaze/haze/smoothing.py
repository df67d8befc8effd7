"""Smooth values over time, measured in seconds so that the frame rate makes no difference."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from vidhaze.kernels.jit import Map

_DEFAULT_DT = 1 / 30
"""Frames without usable timestamps are assumed to be this many seconds apart."""
_ROUNDING = 1e-6
"""A periodic estimate is due this many seconds early, so rounding cannot delay it by a frame."""
_Value = TypeVar("_Value", float, Map)
_Numbers = TypeVar("_Numbers", bound=tuple[float, ...])


class FrameTimer:
    """A `FrameTimer` turns a sequence of timestamps into positive intervals between frames."""

    def __init__(self) -> None:
        self._last: float | None = None

    def interval_to(self, timestamp: float | None) -> float:
        """Return the seconds since the previous timestamp.

        The result is 1/30 if either timestamp is missing or not finite, or if time did not advance.
        """
        last, self._last = self._last, timestamp
        if timestamp is None or last is None or not 0 < timestamp - last < math.inf:
            return _DEFAULT_DT
        return timestamp - last


def smoothing_weight(dt: float, time_constant: float) -> float:
    """Return the weight that exponential smoothing gives to a new value after `dt` seconds.

    The weight is 1 - exp(-dt / time_constant). A time constant of 0 turns smoothing off.
    """
    return -math.expm1(-dt / time_constant) if time_constant > 0 else 1.0


def lerp(start: _Numbers, target: _Numbers, fraction: float) -> _Numbers:
    """Interpolate linearly between two tuples, from `start` at fraction 0 to `target` at 1."""
    values = [a + fraction * (target[index] - a) for index, a in enumerate(start)]
    return tuple(values)  # type: ignore[return-value]


def linear_step(value: float, low: float, high: float) -> float:
    """Return 0 for a value up to `low`, 1 from `high` on, and a linear ramp in between."""
    fraction = (value - low) / (high - low)
    return 0.0 if fraction < 0 else 1.0 if fraction > 1 else fraction


class ExponentialAverage(Generic[_Value]):
    """An `ExponentialAverage` smooths a number or an array with a time constant in seconds.

    The first sample initializes the average, so there is no ramp up from zero.
    """

    def __init__(self, time_constant: float) -> None:
        self._time_constant = time_constant
        self.value: _Value | None = None

    def update(self, target: _Value, dt: float) -> _Value:
        """Blend in a sample taken `dt` seconds after the previous one, and return the average."""
        if self.value is not None:
            target = self.value + smoothing_weight(dt, self._time_constant) * (target - self.value)
        self.value = target
        return target


class PeriodicEstimate(Generic[_Numbers]):
    """A `PeriodicEstimate` recomputes a costly estimate at intervals and smooths it in between."""

    def __init__(self) -> None:
        self._target_and_value: tuple[_Numbers, _Numbers] | None = None
        self._age = 0.0

    def update(
        self, estimate: Callable[[], _Numbers], dt: float, interval: float, time_constant: float
    ) -> _Numbers:
        """Advance by `dt` seconds and return the smoothed value.

        `estimate` is called every `interval` seconds, and the value approaches its latest result
        exponentially with `time_constant` seconds. The first call returns the estimate unsmoothed.
        """
        if self._target_and_value is None:
            target = value = estimate()
        elif self._age + dt < interval - _ROUNDING:
            target, value = self._target_and_value
            value = lerp(value, target, smoothing_weight(dt, time_constant))
            self._age += dt
        else:
            target, value = self._target_and_value
            # The old target applies until the new one is due, so the result does not depend on
            # where the frames fall within the interval.
            until_due = min(dt, max(interval - self._age, 0))
            value = lerp(value, target, smoothing_weight(until_due, time_constant))
            target, self._age = estimate(), 0.0
            value = lerp(value, target, smoothing_weight(dt - until_due, time_constant))
        self._target_and_value = target, value
        return value
