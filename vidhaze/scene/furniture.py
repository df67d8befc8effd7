"""Paint the textures of lamp posts and road signs, each with its pole centred on the canvas."""

from .lighting import LAMPLIGHT, Lighting
from .texture import Canvas, scaled

LAMP_REACH = 1.7
"""A street lamp's arm extends this many metres from its pole towards the road."""

_STEEL = (62, 68, 70)
_WHITE = (238, 238, 232)
_RED = (200, 22, 26)
_BLACK = (14, 14, 16)


def paint_lamp(side: int, light: Lighting) -> Canvas:
    """Paint a street lamp for the left (`side` is -1) or right (`side` is 1) side of the road."""
    lamp = Canvas(6.4 if light.lamps_on else 4.4, 8.6 if light.lamps_on else 7.4, 56)
    x = lamp.width / 2
    head = x - side * LAMP_REACH
    arm = [(x, 0), (x, 6.2), (x - side * 0.12, 6.7), (x - side * 0.5, 7), (head, 7.15)]
    lamp.line(arm, 0.09, scaled(_STEEL, 0.7))
    _pole(lamp, x, 6.2, 0.12)
    _pole(lamp, x, 1.2, 0.2)
    lamp.disc(head, 7.14, 0.4, _STEEL, squash=0.26)
    lamp.tint(light.lit)
    lamp.disc(head, 7.05, 0.27, (255, 246, 220) if light.lamps_on else (190, 190, 180), squash=0.3)
    if light.lamps_on:
        lamp.glow(head, 7.05, 1.5, LAMPLIGHT)
    return lamp


def paint_signs(light: Lighting) -> list[Canvas]:
    """Paint three road signs: a speed limit, a direction board and a warning triangle."""
    limit, board, warning = signs = [Canvas(width, 3.6, 130) for width in (1.2, 2.2, 1.3)]
    for sign in signs:
        _pole(sign, sign.width / 2, 3, 0.08)

    limit.disc(0.6, 2.9, 0.52, _RED)
    limit.disc(0.6, 2.9, 0.39, _WHITE)
    limit.text("40", 0.33, 2.71, 0.54, 0.38, _BLACK)

    board.box(0.05, 2.3, 2.1, 1.15, _WHITE)
    board.box(0.09, 2.34, 2.02, 1.07, (12, 66, 158))
    for y, words, width in ((2.98, "CENTRE", 1.3), (2.5, "HARBOUR", 1.45)):
        board.text(words, 0.2, y, width, 0.27, _WHITE)
    board.polygon([(1.73, 3), (2.01, 3), (1.87, 3.27)], _WHITE)
    board.polygon([(1.76, 2.49), (2.02, 2.63), (1.76, 2.77)], _WHITE)

    warning.polygon([(0.05, 2.4), (1.25, 2.4), (0.65, 3.45)], _RED)
    warning.polygon([(0.26, 2.52), (1.04, 2.52), (0.65, 3.2)], _WHITE)
    warning.line([(0.65, 2.98), (0.65, 2.74)], 0.07, _BLACK)
    warning.disc(0.65, 2.61, 0.045, _BLACK)

    for sign in signs:
        # Signs are retroreflective, so they stay bright in headlights at night.
        sign.tint((0.7, 0.68, 0.62) if light.lamps_on else light.lit)
    return signs


def _pole(canvas: Canvas, x: float, height: float, width: float) -> None:
    canvas.box(x - width / 2, 0, width, height, scaled(_STEEL, 0.6))
    canvas.box(x - width / 3, 0, width / 3, height, scaled(_STEEL, 1.5))
