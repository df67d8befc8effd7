"""Build cars from textured quads: a box-shaped body and a cabin with sloping sides."""

import cv2
import numpy as np

from .lighting import Lighting
from .raster import Quad, Vector
from .texture import Canvas, Colour, Texture, scaled

_WIDTH = 1.76
_LENGTH = 4.2
_WAIST = 0.98
_NOSE = 0.8
_LEAN = 0.2
_DENSITY = 100
_RUBBER = (13, 13, 15)
_GLASS = (20, 28, 34)
_GLOSS = np.array([[1.15], [1.25], [0.95], [0.9], [0.98], [0.7], [0.6], [0.6]])


def build_car(paint: Colour, light: Lighting, *, oncoming: bool, driven: bool) -> list[Quad]:
    """Return the quads of a hatchback that is centred on x = 0, with its near end at z = 0.

    An `oncoming` car shows its front to the camera, and any other shows its rear. A `driven` car
    has its lights on at night, unlike a parked one.
    """
    half, rise = _WIDTH / 2, 0.52
    # These are the z positions of the cabin's near base, near top, far top and far base.
    cabin = (1.1, 1.85, 3.7, 4.15) if oncoming else (0.03, 0.5, 2.35, 3.1)
    near_top, far_top = (_NOSE, _WAIST) if oncoming else (_WAIST, _NOSE)
    flank, windows = _flank(paint, near_top, far_top), _side_windows(paint, cabin, rise)
    end, screen, top = _end(paint, oncoming, near_top), _windscreen(paint, light), Canvas(1, 1, 32)
    top.fill(paint)
    top.shade([[0.8, 1.15, 1.25, 1.2, 1.25, 1.15, 0.8]])
    for canvas in (flank, windows, end, screen, top):
        canvas.tint(light.lit)

    # Panels overlap by a few centimetres, so that nothing shows through their seams.
    width, sill, metal = (_WIDTH, 0, 0), _WAIST - 0.03, top.texture()
    bonnet = (0, _WAIST - near_top + 0.02, cabin[0] + 0.1)
    roof_origin = (_LEAN - half, sill + rise, cabin[1] - 0.04)
    quads = [
        _shadow(light),
        Quad(metal, (-half, near_top - 0.03, 0), width, bonnet),
        Quad(metal, roof_origin, (_WIDTH - 2 * _LEAN, 0, 0), (0, 0, cabin[2] - cabin[1])),
        *_both_sides(flank, (half - 0.01, 0, -0.02), (0, _WAIST, 0)),
        *_both_sides(windows, (half - 0.02, sill, -0.02), (-_LEAN, rise, 0)),
        Quad(screen.texture(), (-half, sill, cabin[0]), width, (0, rise, cabin[1] - cabin[0])),
        Quad(end.texture(), (-half, 0, 0), width, (0, end.height, 0)),
    ]
    if light.lamps_on and driven:
        quads += _lights(oncoming)
    return quads


def _both_sides(canvas: Canvas, origin: Vector, up: Vector) -> list[Quad]:
    """Return quads for a panel on a car's right side and for its mirror image on the left."""
    right = Quad(canvas.texture(), origin, (0, 0, _LENGTH), up)
    left = Quad(
        Texture(cv2.flip(canvas.pixels, 1)),
        (-origin[0], origin[1], origin[2] + _LENGTH),
        (0, 0, -_LENGTH),
        (-up[0], up[1], up[2]),
    )
    return [right, left]


def _flank(paint: Colour, near_top: float, far_top: float) -> Canvas:
    flank = Canvas(_LENGTH, _WAIST, _DENSITY)
    outline = [
        (0, 0.28),
        (0, near_top),
        (1.1, 1),
        (3.2, 1),
        (4.15, far_top),
        (4.2, 0.4),
        (3.8, 0.2),
    ]
    flank.polygon([*outline, (0.5, 0.2)], paint)
    flank.shade(_GLOSS)
    for x in (1.25, 2.15, 3.0):
        flank.box(x, 0.28, 0.01, 0.7, scaled(paint, 0.35))
    for x in (1.35, 2.25):
        flank.box(x, 0.8, 0.18, 0.03, _RUBBER)
    for x in (0.75, 3.4):
        flank.disc(x, 0.35, 0.37, _RUBBER)
        flank.disc(x, 0.32, 0.21, (150, 152, 156))
        for turn in np.arange(5) * 2 * np.pi / 5:
            flank.disc(x + 0.13 * np.cos(turn), 0.32 + 0.13 * np.sin(turn), 0.045, _RUBBER)
    return flank


def _side_windows(paint: Colour, cabin: tuple[float, ...], rise: float) -> Canvas:
    windows = Canvas(_LENGTH, rise, _DENSITY)
    near, near_top, far_top, far = cabin
    windows.polygon([(near, 0), (near_top, rise), (far_top, rise), (far, 0)], paint)
    tops = [(near_top + 0.1, rise - 0.08), (far_top - 0.08, rise - 0.08)]
    windows.polygon([(near + 0.25, 0.06), *tops, (far - 0.25, 0.06)], _GLASS)
    windows.box((near + far) / 2, 0.05, 0.1, rise - 0.1, scaled(paint, 0.4))
    return windows


def _windscreen(paint: Colour, light: Lighting) -> Canvas:
    screen = Canvas(_WIDTH, 0.6, _DENSITY)
    half = [(0, 0), (_LEAN - 0.02, 0.53), (_LEAN + 0.08, 0.6)]
    screen.polygon(_mirrored(half), scaled(paint, 1.1))
    glass = _mirrored([(0.17, 0.07), (0.13, 0.12), (0.26, 0.48), (0.33, 0.52)])
    screen.polygon(glass, _GLASS)
    reflection = [(0.22, 0.3), (0.3, 0.49), (1.46, 0.49), (1.49, 0.42)]
    screen.polygon(reflection, scaled(light.zenith, 0.3))
    screen.shade([[0.85, 1.05, 1.15, 1.0, 1.05, 0.85]])
    screen.box(0.78, 0.42, 0.2, 0.05, _RUBBER)
    screen.line([(0.88, 0.09), (1.25, 0.14)], 0.015, _RUBBER)
    return screen


def _end(paint: Colour, oncoming: bool, top: float) -> Canvas:
    """Paint the end of a car that faces the camera: the front if `oncoming`, or else the rear.

    `top` is the height of the panel's top edge above the road, in metres.
    """
    end = Canvas(_WIDTH, top, 1.5 * _DENSITY)
    end.box(0.2, 0.14, _WIDTH - 0.4, 0.2, _RUBBER)
    for x in (0.03, _WIDTH - 0.28):
        end.box(x, 0, 0.25, 0.4, _RUBBER)
    end.polygon(_mirrored([(0.1, 0.22), (0, 0.3), (0, top - 0.05), (0.03, top)]), paint)
    end.shade(_GLOSS)
    end.shade([[0.65, 1, 1.04, 1.06, 1.04, 1, 1, 0.95, 0.6]])
    end.polygon(_mirrored([(0.2, 0.22), (0.3, 0.36)]), (26, 26, 28))
    y = top - 0.24
    if oncoming:
        end.polygon(_mirrored([(0.58, y - 0.02), (0.5, y + 0.14)]), _RUBBER)
    else:
        end.line(_mirrored([(0.3, y), (0.34, 0.53)]), 0.01, scaled(paint, 0.35))
    for edge, inward in ((0.03, 1), (_WIDTH - 0.03, -1)):
        shape = [(0, 0.02), (0.02, 0.17), (0.36, 0.14), (0.42, 0.02), (0.1, -0.01)]
        lamp = [(edge + inward * dx, y + dy) for dx, dy in shape]
        end.polygon(lamp, (190, 198, 204) if oncoming else (150, 10, 12))
        end.disc(
            edge + inward * 0.2, y + 0.08, 0.05, (255, 252, 235) if oncoming else (250, 60, 36)
        )
    end.disc(_WIDTH / 2, y + 0.07, 0.04, (190, 192, 196))
    plate = 0.36 if oncoming else 0.58
    end.box(0.62, plate, 0.52, 0.12, (226, 226, 218))
    end.text("VH 720", 0.66, plate + 0.02, 0.44, 0.08, _RUBBER)
    return end


def _mirrored(left: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return left + [(_WIDTH - x, y) for x, y in reversed(left)]


def _shadow(light: Lighting) -> Quad:
    shadow = Canvas(4.4, 6.6, 20)
    x, z = (1.3 * offset for offset in light.shadow_offset)
    shadow.polygon([(1.3, 1), (3.1, 1), (3 + x, 1.4 + z), (3 + x, 4.6 + z), (1.3, 5.2)], (0, 0, 0))
    shadow.pixels //= 2
    shadow.box(1.25, 0.85, 1.9, 4.3, (4, 4, 6))
    soft = cv2.GaussianBlur(shadow.pixels, (0, 0), 2 + 3 * light.shadow_blur)
    return Quad(Texture(soft), (-2.2, 0, -1), (4.4, 0, 0), (0, 0, 6.6))


def _lights(oncoming: bool) -> list[Quad]:
    """Return quads for the glare of a car's two lamps and for its headlight beam on the road."""
    glare, pool = Canvas(3, 1.6, 50), Canvas(1, 1, 64)
    for x in (0.85, 2.15):
        glare.glow(x, 0.75, 0.8, (255, 240, 205) if oncoming else (230, 24, 12))
        glare.glow(x, 0.75, 0.3, (900, 900, 800) if oncoming else (900, 200, 120))
    pool.glow(0.5, 0.5, 0.5, (190, 180, 150))
    beam = cv2.GaussianBlur(pool.pixels, (0, 0), 4)
    return [
        Quad(glare.texture(), (-1.5, -0.1 if oncoming else 0.08, -0.05), (3, 0, 0), (0, 1.6, 0)),
        Quad(Texture(beam), (-3, 0, -13 if oncoming else 2), (6, 0, 0), (0, 0, 16)),
    ]
