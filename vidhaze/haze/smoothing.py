"""Time in seconds, so that smoothing behaves alike at any frame rate."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from vidhaze.kernels.jit import Map

_ASSUMED_STEP = 1 / 30
_ROUNDING = 1e-6
"""An estimate counts as due this much early, so that rounding does not cost a whole frame."""
_Value = TypeVar("_Value", float, Map)
_Numbers = TypeVar("_Numbers", bound=tuple[float, ...])


class Clock:
    """Turns timestamps, which may be missing or run backwards, into steps forwards."""

    def __init__(self) -> None:
        self._last: float | None = None

    def step_to(self, timestamp: float | None) -> float:
        last, self._last = self._last, timestamp
        if timestamp is None or last is None or not 0 < timestamp - last < math.inf:
            return _ASSUMED_STEP
        return timestamp - last


def ease(step: float, time_constant: float) -> float:
    """The share of the way to its goal that an eased value covers in `step` seconds."""
    return -math.expm1(-step / time_constant) if time_constant > 0 else 1.0


def between(start: _Numbers, goal: _Numbers, share: float) -> _Numbers:
    values = [a + share * (goal[index] - a) for index, a in enumerate(start)]
    return tuple(values)  # type: ignore[return-value]


def share_of(value: float, none: float, whole: float) -> float:
    """How far `value` is from `none` to `whole`, in 0..1."""
    share = (value - none) / (whole - none)
    return 0.0 if share < 0 else 1.0 if share > 1 else share


class Eased(Generic[_Value]):
    """A value that takes its first goal at once, and approaches later ones smoothly."""

    def __init__(self, time_constant: float) -> None:
        self._time_constant = time_constant
        self.value: _Value | None = None

    def towards(self, goal: _Value, step: float) -> _Value:
        if self.value is not None:
            goal = self.value + ease(step, self._time_constant) * (goal - self.value)
        self.value = goal
        return goal


class EasedEstimate(Generic[_Numbers]):
    """A costly estimate, renewed now and then, and approached smoothly in between."""

    def __init__(self) -> None:
        self._goal_and_value: tuple[_Numbers, _Numbers] | None = None
        self._age = 0.0

    def follow(
        self, estimate: Callable[[], _Numbers], step: float, interval: float, easing: float
    ) -> _Numbers:
        """The value `step` seconds on. The first call takes the estimate at once."""
        if self._goal_and_value is None:
            goal = value = estimate()
        elif self._age + step < interval - _ROUNDING:
            goal, value = self._goal_and_value
            value = between(value, goal, ease(step, easing))
            self._age += step
        else:
            goal, value = self._goal_and_value
            # The old goal holds until the new one is due, wherever the frames happen to fall.
            held = min(step, max(interval - self._age, 0))
            value = between(value, goal, ease(held, easing))
            goal, self._age = estimate(), 0.0
            value = between(value, goal, ease(step - held, easing))
        self._goal_and_value = goal, value
        return value
