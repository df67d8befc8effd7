"""Describe a plane's range of sample values in the form that the recovery kernels take."""

import functools
from typing import Any, NamedTuple

import numpy as np

from vidhaze.picture import Scale


class Levels(NamedTuple):
    """A `Levels` gives a plane's zero level, range and maximum, all in sample values."""

    zero: float
    """This sample value stands for black, or for neutral grey in a chroma plane."""
    span: float
    """This is the size of the nominal range of sample values, such as 219 for luma in 16..235.

    Samples may lie outside that range, from 0 to `peak`.
    """
    peak: float
    rounding: float
    """This is added to a result before it is stored: 0.5 for integer samples, 0 for floats."""


@functools.cache
def levels_of(scale: Scale, dtype: np.dtype[Any]) -> Levels:
    zero, span, peak = map(float, scale)
    return Levels(zero, span, peak, 0.5 if dtype.kind == "u" else 0.0)
