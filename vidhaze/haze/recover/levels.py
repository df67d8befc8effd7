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
    lowest: float
    highest: float
    """Black and white, or the strongest colours. Samples may lie beyond, from 0 to `peak`."""
    peak: float
    rounding: float

    @staticmethod
    @functools.cache
    def of(scale: Scale, is_integer: bool, *, is_chroma: bool = False) -> "Levels":
        zero, span, peak = map(float, scale)
        lowest = zero - span / 2 if is_chroma else zero
        return Levels(zero, lowest, lowest + span, peak, 0.5 if is_integer else 0.0)


@inlined
def within_reach(value: Lanes, before: Lanes, levels: Levels) -> Lanes:
    lowest = least(KEPT * before + (1 - KEPT) * levels.lowest, before)
    return least(most(value, lowest), most(KEPT * before + (1 - KEPT) * levels.highest, before))


@inlined
def clipped(value: Lanes, levels: Levels) -> Lanes:
    return least(most(value, 0), levels.peak)
