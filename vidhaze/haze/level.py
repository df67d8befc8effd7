"""Telling haze from none, which a dark channel cannot: to it, pale asphalt is haze too."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.bars import Area
from vidhaze.haze.dark_channel import DARK_ONE, WHITE, darkest_channel
from vidhaze.haze.jit import Map
from vidhaze.haze.lanes import ramp
from vidhaze.haze.tiles import quantile, tile_figures, tile_side
from vidhaze.haze.working_frame import WorkingFrame

_CLEAR, _HAZY, _DENSE = 0.19, 0.3, 0.8
"""The veil's share of the light near edges: clear scenes stay under the first, and hazy ones
reach the second."""
_EDGE = 0.02, 0.06
"""The range of luma in a tile, from noise to a sure edge."""
_LIT = 0.15, 0.45
"""A tile's highlight over the palest area's luma, from unlit, as a dashboard is, to lit."""
_VOTERS = np.array([0.3, 0.4, 0.5])
"""Quantiles a little to the clear side, since clouds and paving vote for haze."""
_AROUND = np.ones((3, 3), np.uint8)


class Verdict(NamedTuple):
    level: float
    """How hazy the scene is, in 0..1."""
    presence: float
    """How sure it is that there is any haze, in 0..1."""


def judge_haze(frame: WorkingFrame, inside: Area) -> Verdict:
    """Tiles vote. Sky and bare road have no edges, and no vote; nor has what is unlit."""
    side, luma = tile_side(frame.shape), frame.luma[inside]
    darkest = tile_figures(darkest_channel(frame, WHITE)[inside], side)[0] / DARK_ONE
    low, mean, high = tile_figures(luma, side)
    palest = max(quantile(low, 0.96), 0.05)
    votes = ramp(high - low, *_EDGE) * ramp(high / palest, *_LIT) + 1e-6
    veil = _veil_share(darkest, 2 * (mean - low), votes)
    has_depth = 1 - _flat_surface(low, mean, high, votes)
    return Verdict(*(float(has_depth * ramp(veil, _CLEAR, top)) for top in (_DENSE, _HAZY)))


def _veil_share(darkest: Map, contrast: Map, votes: Map) -> float:
    """The veil's share of the light, round a typical tile.

    In clear air there is a shadow or a strong colour near most edges, and the edges are strong.
    Haze lifts the first and weakens the second. Contrast is taken downwards from a tile's mean,
    because lamps and captions stand out in any weather.
    """
    floor = cv2.erode(darkest, _AROUND)
    shares = (floor / (floor + cv2.dilate(contrast, _AROUND) + _EDGE[0])).ravel()
    order = shares.argsort()
    counted = votes.ravel()[order].cumsum()
    return float(shares[order[counted.searchsorted(counted[-1] * _VOTERS)]].mean())


def _flat_surface(low: Map, mean: Map, high: Map, votes: Map) -> float:
    """How much the frame looks like asphalt or a wall: evenly lit, with bright marks on it.

    That has no shadows either. But what shows through fog is mostly darker than the fog.
    """
    upward = np.sum(votes * (high - mean) / (high - low + 1e-6)) / votes.sum()
    evenness = quantile(low, 0.1) / max(quantile(mean, 0.9), 0.01)
    return float(ramp(upward, 0.56, 0.62) * ramp(evenness, 0.5, 0.65))
