"""The ends of a plane's scale."""

import functools
from typing import Any, NamedTuple

import numpy as np

from vidhaze.picture import Scale


class Levels(NamedTuple):
    """In samples."""

    zero: float
    span: float
    """From black to white. Samples may lie beyond those, from 0 to `peak`."""
    peak: float
    rounding: float


@functools.cache
def levels_of(scale: Scale, dtype: np.dtype[Any]) -> Levels:
    zero, span, peak = map(float, scale)
    return Levels(zero, span, peak, 0.5 if dtype.kind == "u" else 0.0)
