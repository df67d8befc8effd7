"""Telling haze from none, which a dark channel cannot: to it, pale asphalt is haze too."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.bars import Area
from vidhaze.haze.dark_channel import DARK_ONE, WHITE, darkest_channel
from vidhaze.haze.jit import Map
from vidhaze.haze.lanes import ramp
from vidhaze.haze.tiles import quantile, tile_maxima, tile_means, tile_minima, tile_side
from vidhaze.haze.working_frame import WorkingFrame

_CLEAR, _HAZY, _DENSE = 0.22, 0.36, 0.85
"""The veil's share of the light near edges: clear scenes stay under the first, and hazy ones
reach the second."""
_EDGE = 0.02, 0.06
"""The range of luma in a tile, from noise to a sure edge."""


class Verdict(NamedTuple):
    level: float
    """How hazy the scene is, in 0..1."""
    presence: float
    """How sure it is that there is any haze, in 0..1."""


def judge_haze(frame: WorkingFrame, inside: Area) -> Verdict:
    side, luma = tile_side(frame.shape), frame.luma[inside]
    darkest = tile_minima(darkest_channel(frame, WHITE)[inside], side) / np.float32(DARK_ONE)
    low, high = tile_minima(luma, side), tile_maxima(luma, side)
    votes = ramp(high - low, *_EDGE) + 1e-6
    veil = _veil_share(darkest, high - low, votes)
    has_depth = 1 - _flat_surface(low, tile_means(luma, side), high, votes)
    return Verdict(*(float(has_depth * ramp(veil, _CLEAR, top)) for top in (_DENSE, _HAZY)))


def _veil_share(darkest: Map, contrast: Map, votes: Map) -> float:
    """The veil's share of the light, round the median tile that has edges.

    In clear air there is a shadow or a strong colour near most edges, and the edges are strong.
    Haze lifts the first and weakens the second. Sky and bare road have no edges, and no vote.
    """
    around = np.ones((3, 3), np.uint8)
    floor = cv2.erode(darkest, around)
    shares = (floor / (floor + cv2.dilate(contrast, around) + _EDGE[0])).ravel()
    order = shares.argsort()
    counted = votes.ravel()[order].cumsum()
    return float(shares[order[counted.searchsorted(counted[-1] / 2)]])


def _flat_surface(low: Map, mean: Map, high: Map, votes: Map) -> float:
    """How much the frame looks like asphalt or a wall: evenly lit, with bright marks on it.

    That has no shadows either. But what shows through fog is mostly darker than the fog.
    """
    upward = np.sum(votes * (high - mean) / (high - low + 1e-6)) / votes.sum()
    evenness = quantile(low, 0.03) / max(quantile(mean, 0.97), 0.01)
    return float(ramp(upward, 0.56, 0.63) * ramp(evenness, 0.35, 0.5))
