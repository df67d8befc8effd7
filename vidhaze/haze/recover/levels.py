"""The ends of a plane's scale, and how results are held inside them."""

import functools
from typing import NamedTuple

from vidhaze.haze.correction import KEPT
from vidhaze.haze.jit import inlined
from vidhaze.haze.lanes import Lanes, least, most
from vidhaze.picture import Scale


class Levels(NamedTuple):
    """In samples."""

    zero: float
    white: float
    """Luma's ends. Samples may lie beyond them, from 0 to `peak`."""
    peak: float
    rounding: float

    @staticmethod
    @functools.cache
    def of(scale: Scale, is_integer: bool) -> "Levels":
        zero, span, peak = map(float, scale)
        return Levels(zero, zero + span, peak, 0.5 if is_integer else 0.0)


@inlined
def within_reach(value: Lanes, before: Lanes, levels: Levels) -> Lanes:
    lowest = least(KEPT * before + (1 - KEPT) * levels.zero, before)
    return least(most(value, lowest), most(KEPT * before + (1 - KEPT) * levels.white, before))


@inlined
def clipped(value: Lanes, levels: Levels) -> Lanes:
    return least(most(value, 0), levels.peak)
