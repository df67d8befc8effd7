"""Lay out the houses, trees, lamps, signs and cars of the rendered street."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .camera import LANE_CENTRE, SPEED, STREET_LENGTH
from .furniture import LAMP_REACH, paint_lamp, paint_signs
from .ground import GARDEN, KERB, PAVEMENT, paint_ground
from .houses import House, build_house
from .lighting import Lighting, paint_sky
from .plants import paint_hedge, paint_tree
from .raster import Quad, place
from .texture import Canvas, Texture
from .vehicles import build_car

_SLATE, _TILES = (62, 66, 76), (146, 68, 42)
_HOUSES = {
    -1: [
        House(4, 2, (206, 164, 84), _TILES, (30, 78, 52)),
        House(4, 3, (150, 72, 50), _SLATE, (18, 48, 104), brick=True, shop="BOOKS"),
        House(3, 2, (212, 202, 180), _SLATE, (128, 26, 24)),
        House(5, 3, (168, 126, 80), _TILES, (24, 70, 60), brick=True),
        House(4, 2, (104, 138, 156), _TILES, (28, 42, 70)),
    ],
    1: [
        House(4, 2, (158, 74, 48), _SLATE, (20, 60, 110), brick=True),
        House(4, 3, (214, 190, 138), _TILES, (24, 84, 54), shop="BAKERY"),
        House(4, 2, (190, 110, 76), _SLATE, (46, 56, 50)),
        House(3, 3, (118, 62, 48), _TILES, (138, 24, 28), brick=True, shop="CAFE"),
        House(5, 2, (204, 198, 182), _TILES, (32, 72, 116)),
    ],
}
_TREES = [(8.5, (88, 114, 38)), (9.5, (64, 98, 40)), (7.5, (156, 110, 36))]
_VERGE = (KERB + PAVEMENT) / 2
_PARKING = KERB - 1.1
# Positions along the street (z) are in metres. The key -1 is the left side, and 1 the right.
_TREE_SPOTS = {-1: (8, 29, 54, 66, 90, 104, 128), 1: (3, 44, 58, 80, 114, 128)}
_LAMP_SPOTS = {-1: (2, 38, 74, 110), 1: (27, 63, 99, 135)}
_SIGN_SPOTS = (17, 34, 92)
# Each car is (x, z, speed, colour).
_CARS = [
    (LANE_CENTRE, 19, SPEED, (146, 24, 26)),
    (-LANE_CENTRE, 26, -SPEED, (22, 68, 150)),
    (-LANE_CENTRE, 70, -SPEED, (200, 200, 196)),
    (-LANE_CENTRE, 112, -SPEED, (214, 160, 24)),
    (_PARKING, 38, 0, (176, 180, 184)),
    (_PARKING, 104, 0, (24, 88, 70)),
    (-_PARKING, 46, 0, (44, 46, 52)),
    (-_PARKING, 84, 0, (150, 56, 24)),
]


@dataclass(frozen=True)
class Street:
    """A `Street` holds the sky texture, the ground texture and all objects of the scene."""

    sky: Texture
    ground: Texture
    quads: list[Quad]


@lru_cache(maxsize=1)
def build_street(light: Lighting) -> Street:
    rng = np.random.default_rng(7)
    trees = [_billboard(paint_tree(rng, height, leaf, light)) for height, leaf in _TREES]
    fixed: list[Quad] = []
    for side in (-1, 1):
        fixed += _frontage(side, trees, light)
        for index, z in enumerate(_TREE_SPOTS[side]):
            fixed += place(trees[(index + side) % len(trees)], side * (_VERGE + 0.2), z)
        lamp = _billboard(paint_lamp(side, light))
        for z in _LAMP_SPOTS[side]:
            fixed += place(lamp, side * _VERGE, z)
    for sign, z in zip(paint_signs(light), _SIGN_SPOTS, strict=True):
        fixed += place(_billboard(sign), _VERGE - 0.2, z)

    cars: list[Quad] = []
    for x, z, speed, paint in _CARS:
        cars += place(build_car(paint, light, oncoming=x < 0, driven=speed != 0), x, z, speed)
    lamps = [
        (side * (_VERGE - LAMP_REACH), float(z)) for side in (-1, 1) for z in _LAMP_SPOTS[side]
    ]
    sky = paint_sky(np.random.default_rng(3), light)
    return Street(sky, paint_ground(rng, fixed, lamps, light), fixed + cars)


def _frontage(side: int, trees: list[list[Quad]], light: Lighting) -> list[Quad]:
    """Return the quads of the houses, hedges and garden trees on one side of the street.

    Each house appears twice, in a different order the second time.
    """
    rng = np.random.default_rng(2 + side)
    houses = _HOUSES[side]
    models = [build_house(rng, house, side, light) for house in houses]
    order, gaps = (0, 1, 2, 3, 4, 2, 0, 3, 1, 4), np.array([1, 0, 3, 0, 2, 1, 3, 0, 0, 2])
    spare = STREET_LENGTH - sum(houses[index].length for index in order)
    hedge = paint_hedge(rng, 12, light.lit if side > 0 else light.shaded).texture()
    quads: list[Quad] = []
    z = 0.0
    for index, gap in zip(order, np.roll(gaps, side) * spare / gaps.sum(), strict=True):
        house = houses[index]
        lot = house.length + gap
        quads += place(models[index], side * (GARDEN + (0.4 if house.shop else 1.2 + index / 3)), z)
        start = z + house.length if house.shop else z
        if (length := z + lot - start) > 0:
            origin = (side * GARDEN, 0, start + length if side > 0 else start)
            quads.append(Quad(hedge, origin, (0, 0, -side * length), (0, 1.7, 0)))
        if gap > 5:
            quads += place(trees[index % len(trees)], side * (GARDEN + 4), z + lot - gap / 2)
        z += lot
    return quads


def _billboard(canvas: Canvas) -> list[Quad]:
    """Return `canvas` as a single vertical quad that faces the camera and is centred on x = 0."""
    width, height = canvas.width, canvas.height
    return [Quad(canvas.texture(), (-width / 2, 0, 0), (width, 0, 0), (0, height, 0))]
