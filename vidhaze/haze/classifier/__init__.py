"""Classify a frame as hazy or clear with a small convolutional network.

The dark channel alone cannot do this, because it rates pale surfaces such as asphalt as haze. The
network is vidhaze's own. docs/classifier.md describes its training data and where it fails.
"""

import math
from typing import NamedTuple

from vidhaze.haze.classifier.features import CLASSIFIER_PIXELS, tile_features
from vidhaze.haze.classifier.network import forward
from vidhaze.haze.working_frame import WorkingFrame, working_shape
from vidhaze.picture import Picture


class Verdict(NamedTuple):
    """A `Verdict` holds the haze classifier's three outputs for one frame, each in 0..1.

    `density` and `night` are meaningful only if the frame is hazy.
    """

    chance: float
    """This is the probability that the frame is hazy."""
    density: float
    """This is the haze's mean opacity (1 - transmission) over the frame, excluding the sky."""
    night: float
    """This is the probability that the haze is lit by lamps rather than by daylight."""


def classify_picture(picture: Picture, sensitivity: float) -> Verdict:
    """Downscale a full-size image and return the haze classifier's verdict on it."""
    shape = working_shape(picture.size, CLASSIFIER_PIXELS)
    frame = WorkingFrame(shape, picture.size, picture.coding.matrix)
    frame.read(picture)
    return classify_haze(frame, sensitivity)


def classify_haze(frame: WorkingFrame, sensitivity: float) -> Verdict:
    """Return the haze classifier's verdict on a downscaled frame.

    `sensitivity` biases the probability of haze: 0 forces it to 0, 1 forces it to 1, and 0.5 leaves
    it unchanged.
    """
    shape = working_shape(frame.full_size, CLASSIFIER_PIXELS)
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
