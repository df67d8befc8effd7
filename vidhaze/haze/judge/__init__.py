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


def judge_picture(picture: Picture, sensitivity: float) -> Verdict:
    shape = working_shape(picture.size, JUDGED_PIXELS)
    frame = WorkingFrame(shape, picture.size, picture.coding.matrix)
    frame.read(picture)
    return judge_haze(frame, sensitivity)


def judge_haze(frame: WorkingFrame, sensitivity: float) -> Verdict:
    """Return the network's verdict, with the chance of haze biased by the sensitivity."""
    shape = working_shape(frame.full_size, JUDGED_PIXELS)
    log_odds = forward(tile_features(frame if frame.shape == shape else frame.resized(shape)))
    haze, density, night = log_odds.tolist()
    return Verdict(_sigmoid(haze + _bias(sensitivity)), _sigmoid(density), _sigmoid(night))


def _bias(sensitivity: float) -> float:
    """Return what to add to the log odds of haze: 2 ln(s / (1 - s)) for a sensitivity s.

    This treats the sensitivity as a prior. The factor 2 spreads the useful range, up to the
    network's most confident verdicts, over sensitivities from 0.1 to 0.9.
    """
    if not 0 < sensitivity < 1:
        return math.copysign(math.inf, sensitivity - 0.5)
    return 2 * math.log(sensitivity / (1 - sensitivity))


def _sigmoid(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
