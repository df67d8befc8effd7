"""Telling haze from none, which a dark channel cannot: to it, pale asphalt is haze too.

A small fitted network does it. docs/judge.md says what it was fitted on, and where it fails.
"""

import math
from typing import NamedTuple

from vidhaze.haze.judge.features import JUDGED_PIXELS, tile_features
from vidhaze.haze.judge.network import forward
from vidhaze.haze.shrink import WorkingFrame, working_shape
from vidhaze.picture import Picture


class Verdict(NamedTuple):
    """Each in 0..1. The last two mean something only if there is haze."""

    chance: float
    """That there is haze."""
    density: float
    """The mean of 1 - t below the sky."""
    night: float
    """The chance that lamps light the haze, and not the day."""


def judge_picture(picture: Picture) -> Verdict:
    shape = working_shape(picture.size, JUDGED_PIXELS)
    frame = WorkingFrame(shape, picture.size, picture.coding.matrix)
    frame.read(picture)
    return judge_haze(frame)


def judge_haze(frame: WorkingFrame) -> Verdict:
    shape = working_shape(frame.full_size, JUDGED_PIXELS)
    log_odds = forward(tile_features(frame if frame.shape == shape else frame.resized(shape)))
    return Verdict(*(0.5 + 0.5 * math.tanh(value / 2) for value in log_odds.tolist()))
