"""Build houses and shops, each from a front, a gable end, a pitched roof and a chimney."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .lighting import LAMPLIGHT, Lighting
from .raster import Quad
from .texture import Canvas, Colour, scaled

STOREY = 3.0
BAY = 2.6
"""A bay, the section of a house front that holds one window or door, is this many metres wide."""
_DEPTH = 8.0
_RIDGE = 3.2
"""The roof's ridge is this many metres above the eaves."""
_OVERHANG = 0.1
_TRIM = (226, 222, 210)
_GLASS = (18, 24, 30)


@dataclass(frozen=True)
class House:
    """A `House` describes the size, colours and style of one building in the rendered street."""

    bays: int
    storeys: int
    wall: Colour
    roof: Colour
    paint: Colour
    """The door, the shutters and the shop front have this colour."""
    brick: bool = False
    shop: str = ""
    """The shop sign shows this text. An empty string means that the house has no shop."""

    @property
    def length(self) -> float:
        return self.bays * BAY

    @property
    def eaves(self) -> float:
        """Return the height of the eaves above the ground, in metres."""
        return self.storeys * STOREY + 0.6


def build_house(rng: Generator, house: House, side: int, light: Lighting) -> list[Quad]:
    """Return the textured quads of a house whose front lies in the plane x = 0, from z = 0 on.

    `side` is -1 for a house on the left of the road, and 1 for a house on the right.
    """
    length, eaves = house.length, house.eaves
    street_light = light.lit if side > 0 or light.lamps_on else light.shaded
    front, gable = _wall(rng, house, length, 0), _wall(rng, house, _DEPTH, _RIDGE)
    door = int(rng.integers(house.bays))
    upstairs = range(1, house.storeys)
    windows = [((bay + 0.5) * BAY, storey) for bay in range(house.bays) for storey in upstairs]
    if not house.shop:
        windows += [((bay + 0.5) * BAY, 0) for bay in range(house.bays) if bay != door]
        _door(front, (door + 0.5) * BAY, house.paint)
    _add_windows_and_light(rng, front, house, windows, street_light, light)
    if house.shop:
        _shop_front(rng, front, house, street_light, light)
    windows = [(x, storey) for x in (2.1, _DEPTH - 2.1) for storey in range(house.storeys)]
    _add_windows_and_light(rng, gable, house, windows, scaled(light.lit, 0.88), light)

    roof, chimney = _roof(rng, house, street_light), _chimney(rng, house, light)
    start = length if side > 0 else 0
    slope = (side * (_DEPTH / 2 + _OVERHANG), _RIDGE + 0.05, 0)
    eave = (-side * _OVERHANG, eaves - 0.12, start)
    # The gable extends slightly past the front, which hides the seam between them.
    gable_left = (side - 1) * _DEPTH / 2 - side * 0.08
    return [
        Quad(front.texture(), (0, 0, start), (0, 0, -side * length), (0, eaves, 0)),
        Quad(roof.texture(), eave, (0, 0, -side * (length + 0.1)), slope),
        Quad(gable.texture(), (gable_left, 0, 0), (_DEPTH, 0, 0), (0, gable.height, 0)),
        Quad(chimney.texture(), (side * 3 - 0.6, eaves + 1.6, 1), (1.2, 0, 0), (0, 3, 0)),
    ]


def _add_brick_pattern(
    rng: Generator, canvas: Canvas, width: float, height: float, spread: float
) -> None:
    """Shade the canvas as staggered rows of bricks or roof tiles of random brightness.

    `width` and `height` give one brick's size in metres. `spread` is the standard deviation of the
    brightness factor.
    """
    rows = np.arange(canvas.size[1])[:, None] / (height * canvas.density)
    columns = np.arange(canvas.size[0]) / (width * canvas.density) + rows.astype(int) % 2 / 2
    tones = rng.normal(1.08, spread, (int(rows.max()) + 1, int(columns.max()) + 1))
    joints = (rows % 1 < 0.24) | (columns % 1 < 0.08)
    canvas.shade(np.where(joints, 0.72, tones[rows.astype(int), columns.astype(int)]))


def _wall(rng: Generator, house: House, width: float, ridge: float) -> Canvas:
    eaves = house.eaves
    wall = Canvas(width, eaves + ridge, 40)
    verge = [(-0.1, eaves - 0.1), (width / 2, eaves + ridge - 0.1), (width + 0.1, eaves - 0.1)]
    wall.polygon([(0, 0), *verge, (width, 0)], house.wall)
    wall.box(0, 0, width, 0.6, (84, 78, 70))
    if house.brick:
        _add_brick_pattern(rng, wall, 0.3, 0.1, 0.13)
    wall.weather(rng, 2.0, 0.045, 6)
    for storey in range(1, house.storeys):
        wall.box(0, storey * STOREY + 0.2, width, 0.1, scaled(house.wall, 0.45))
        wall.box(0, storey * STOREY + 0.3, width, 0.14, scaled(_TRIM, 0.85))
    wall.line([(x, y - 0.15) for x, y in verge], 0.45, scaled(house.wall, 0.4))
    wall.line(verge, 0.2, scaled(house.roof, 0.5))
    wall.box(0.2, 0, 0.09, eaves, (34, 34, 36))
    wall.shade(np.array([[1.0], [1.04], [1.0], [0.97], [0.92], [0.74]]))
    return wall


def _door(wall: Canvas, x: float, paint: Colour) -> None:
    wall.box(x - 0.7, 0, 1.4, 2.85, _TRIM)
    wall.box(x - 0.53, 0.15, 1.06, 2.1, paint)
    wall.box(x - 0.53, 2.33, 1.06, 0.38, _GLASS)
    for left in (-0.4, 0.08):
        for bottom in (0.35, 1.3):
            wall.box(x + left, bottom, 0.32, 0.75, scaled(paint, 0.6))


def _add_windows_and_light(
    rng: Generator,
    wall: Canvas,
    house: House,
    windows: list[tuple[float, int]],
    gain: Colour,
    light: Lighting,
) -> None:
    """Paint the windows on a wall, and multiply the wall's colours by the lighting `gain`.

    Each window is given as (x in metres, storey). The panes are painted after the gain is applied,
    because a lit window emits its own light.
    """
    corners = [(x - 0.5, storey * STOREY + 1.1) for x, storey in windows]
    for x, y in corners:
        if not house.brick:
            wall.box(x - 0.55, y - 0.05, 2.1, 1.65, scaled(house.paint, 0.55))
            for slat in np.arange(0.02, 1.55, 0.13).tolist():
                wall.box(x - 0.5, y + slat, 2.0, 0.06, house.paint)
        wall.box(x - 0.16, y - 0.26, 1.32, 0.14, scaled(house.wall, 0.35))
        wall.box(x - 0.18, y - 0.14, 1.36, 0.1, _TRIM)
        wall.box(x - 0.1, y - 0.08, 1.2, 1.78, _TRIM)
    wall.tint(gain)
    for x, y in corners:
        if light.lamps_on and rng.random() < 0.45:
            pane = scaled(LAMPLIGHT, rng.uniform(0.6, 1))
            above = scaled(pane, 0.85)
        else:
            pane, above = scaled(_GLASS, gain[1]), scaled(light.zenith, rng.uniform(0.15, 0.4))
        curtain = rng.uniform(0, 0.25)
        wall.box(x, y, 1, 1.6, pane)
        wall.polygon([(x, y + 0.6), (x + 1, y + 1.1), (x + 1, y + 1.5), (x, y + 1.5)], above)
        for left in (x, x + 1 - curtain):
            wall.box(left, y, curtain, 1.45, scaled((120, 108, 90), gain[1]))
        wall.box(x + 0.48, y, 0.03, 1.6, scaled(_TRIM, 0.8 * gain[1]))
        wall.box(x, y + 1.02, 1, 0.03, scaled(_TRIM, 0.8 * gain[1]))


def _shop_front(rng: Generator, wall: Canvas, house: House, gain: Colour, light: Lighting) -> None:
    paint = scaled(house.paint, gain[1])
    wall.box(0.3, 0, wall.width - 0.6, 3.55, paint)
    wall.box(0.3, 2.5, wall.width - 0.6, 0.12, scaled(paint, 0.3))
    wall.text(house.shop, 1.4, 2.76, wall.width - 2.8, 0.62, (244, 232, 196))
    for x in np.arange(house.bays) * (wall.width - 0.9) / house.bays + 0.6:
        wall.box(x, 0.6, 2.05, 1.85, scaled(LAMPLIGHT, 0.85) if light.lamps_on else _GLASS)
        for left in np.arange(0.1, 1.8, 0.3):
            for shelf in (0.65, 1.35):
                goods = (rng.uniform(60, 190), rng.uniform(40, 130), rng.uniform(10, 70))
                wall.box(x + left, shelf, 0.2, rng.uniform(0.1, 0.4), goods)


def _roof(rng: Generator, house: House, gain: Colour) -> Canvas:
    roof = Canvas(house.length, 5.4, 20)
    roof.fill(house.roof)
    _add_brick_pattern(rng, roof, 0.35, 0.4, 0.12)
    roof.weather(rng, 2.0, 0.08, 3)
    roof.box(0, 0, house.length, 0.2, (30, 30, 32))
    roof.tint(gain)
    return roof


def _chimney(rng: Generator, house: House, light: Lighting) -> Canvas:
    chimney = Canvas(1.2, 3, 40)
    for x in (0.28, 0.7):
        chimney.box(x, 2.4, 0.2, 0.5, (150, 78, 48))
    chimney.box(0.15, 0, 0.9, 2.4, (126, 66, 48))
    _add_brick_pattern(rng, chimney, 0.3, 0.1, 0.13)
    chimney.box(0.08, 2.3, 1.04, 0.14, scaled(house.roof, 0.7))
    chimney.tint(light.lit)
    return chimney
