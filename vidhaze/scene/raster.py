"""The rasteriser: textured quads over a ground plane and a sky, with a depth buffer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from . import camera
from .camera import SKY_DISTANCE, STREET_LENGTH
from .texture import Texture

Vector = tuple[float, float, float]
Floats = NDArray[np.float64]

_NEAR = 0.5
_BEHIND = 20.0  # longer than any quad, so that none wraps round while in view
_REPEATS = 2
_FAR = _REPEATS * STREET_LENGTH - _BEHIND
_FADE = 50.0  # things fade in over this distance rather than pop up
_COPLANAR = 1.002  # lets a shadow pass the depth test against the ground it lies on
_CORNERS = np.array([[0, 1, 1, 0], [0, 0, 1, 1], [1, 1, 1, 1]], float)


@dataclass(frozen=True)
class Quad:
    """A one-sided parallelogram. From its front, `across` runs right from `origin`."""

    texture: Texture
    origin: Vector
    across: Vector
    up: Vector
    speed: float = 0.0  # along z


def place(quads: Iterable[Quad], x: float, z: float, speed: float = 0.0) -> list[Quad]:
    return [
        replace(quad, origin=(quad.origin[0] + x, quad.origin[1], quad.origin[2] + z), speed=speed)
        for quad in quads
    ]


class Frame:
    """A picture being drawn, with its disparity (1 / depth), which is linear across a plane."""

    def __init__(self, size: tuple[int, int], time: float) -> None:
        self.size, self.time = size, time
        self.eye, self.projection = camera.position(time), camera.projection(size)
        self.pixels = np.zeros((size[1], size[0], 4), np.uint8)
        self.disparity = np.full((size[1], size[0]), 1 / SKY_DISTANCE, np.float32)
        self._columns = np.arange(size[0], dtype=np.float32)
        self._rows = np.arange(size[1], dtype=np.float32)[:, None]

    def draw_sky(self, sky: Texture) -> None:
        """Stand the sky on the horizon, as wide as the picture and half as high."""
        width, horizon = self.size[0], self.projection[1, 2]
        to_sky = np.array([[1, 0, 0.5], [0, -2, 2 * horizon], [0, 0, width]]) / width
        level = sky.filtered(1 / width, 2 / width)
        box = 0, 0, width, min(math.ceil(horizon) + 2, self.size[1])
        self.pixels[: box[3]] = _sample(level, to_sky, box, cv2.BORDER_REFLECT)

    def draw_ground(self, ground: Texture, ground_width: float) -> None:
        """Tile the plane y = 0, in bands of rows that each have a level of their own."""
        x, eye_height, z = self.eye
        span = [[ground_width, 0, -ground_width / 2 - x], [0, 0, -eye_height]]
        span.append([0, STREET_LENGTH, -(z % STREET_LENGTH)])
        to_ground = np.linalg.inv(self.projection @ span)
        (width, height), focal, horizon = self.size, self.projection[0, 0], self.projection[1, 2]
        top = math.ceil(horizon + focal * eye_height / SKY_DISTANCE)
        while top < height:
            bottom = min(top + math.ceil((top - horizon) / 6), height)
            depth = focal * eye_height / (top - horizon)
            # Lines along the road slant, so a pixel covers more across it than its own width.
            across, along = 1.6 * depth / focal, depth**2 / (focal * eye_height)
            level = ground.filtered(across / ground_width, along / STREET_LENGTH)
            box = 0, top, width, bottom
            self.pixels[top:bottom] = _sample(level, to_ground, box, cv2.BORDER_WRAP)
            self.disparity[top:bottom] = (self._rows[top:bottom] - horizon) / (focal * eye_height)
            top = bottom

    def draw_quads(self, quads: list[Quad]) -> None:
        """Draw the repeats of the quads in view, far to near so that soft edges blend."""
        spans = self._spans(quads)
        corners = spans @ _CORNERS
        farthest = corners[:, 2].max(axis=1)
        boxes = self._boxes(corners)
        in_view = (farthest > _NEAR) & (boxes[:, :2] < boxes[:, 2:]).all(axis=1)
        shown = np.flatnonzero(in_view & (np.linalg.det(spans) > 1e-6))
        shown = shown[np.argsort(-farthest[shown], kind="stable")]
        to_quads = np.asarray(np.linalg.inv(self.projection @ spans[shown]), np.float64)
        footprints = _footprints(to_quads, corners[shown, 2].mean(axis=1))
        for index, to_quad, footprint in zip(shown, to_quads, footprints.tolist(), strict=True):
            level = quads[index % len(quads)].texture.filtered(*footprint)
            box = tuple(boxes[index].tolist())
            patch = _sample(level, to_quad, box, cv2.BORDER_CONSTANT)
            if (opacity := (_FAR - spans[index, 2, 2]) / _FADE) < 1:
                patch = cv2.convertScaleAbs(patch, alpha=opacity)
            self._blend(patch, to_quad[2].tolist(), box)

    def _spans(self, quads: list[Quad]) -> Floats:
        """For each repeat of each quad, the matrix from (s, t, 1) on it to eye coordinates."""
        spans = np.array([(quad.across, quad.up, quad.origin) for quad in quads]).mT
        spans[:, :, 2] -= self.eye
        ahead = spans[:, 2, 2] + self.time * np.array([quad.speed for quad in quads])
        spans[:, 2, 2] = (ahead + _BEHIND) % STREET_LENGTH - _BEHIND
        repeats = np.tile(spans, (_REPEATS, 1, 1))
        repeats[:, 2, 2] += STREET_LENGTH * np.arange(_REPEATS).repeat(len(quads))
        return repeats

    def _boxes(self, corners: Floats) -> NDArray[np.int64]:
        """(left, top, right, bottom) of each quad on the screen, with room for its soft edge."""
        clipped = np.maximum(corners, [[-np.inf], [-np.inf], [_NEAR]])
        points = self.projection[:2] @ (clipped / clipped[:, 2:])
        boxes = np.hstack([np.floor(points.min(axis=2)) - 1, np.ceil(points.max(axis=2)) + 2])
        return np.asarray(np.clip(boxes, 0, self.size * 2), np.int64)

    def _blend(self, patch: MatLike, plane: list[float], box: tuple[int, ...]) -> None:
        left, top, right, bottom = box
        pixels, old = self.pixels[top:bottom, left:right], self.disparity[top:bottom, left:right]
        new = plane[0] * self._columns[left:right] + (plane[1] * self._rows[top:bottom] + plane[2])
        patch = cv2.copyTo(patch, (new * _COPLANAR >= old).view(np.uint8))
        cover = cv2.extractChannel(patch, 3)
        cv2.multiply(pixels, cv2.cvtColor(255 - cover, cv2.COLOR_GRAY2BGRA), pixels, 1 / 255)
        cv2.add(pixels, patch, pixels)
        # Disparity mixes on outlines as colour does; a hard edge would come back jagged in fog.
        new -= old
        new *= cover
        new *= 1 / 255
        old += new


def _footprints(to_quads: Floats, depths: Floats) -> Floats:
    """How much of its width and height a pixel covers at the middle of each quad."""
    gradients = (to_quads[:, :2, :2] - 0.5 * to_quads[:, 2:, :2]) * depths[:, None, None]
    return np.asarray(np.linalg.norm(gradients, axis=2))


def _sample(level: MatLike, to_quad: Floats, box: tuple[int, ...], border: int) -> MatLike:
    """Warp a texture into a box of the screen; `to_quad` takes pixels to (s, t) from 0 to 1."""
    left, top, right, bottom = box
    height, width = level.shape[:2]
    to_texels = np.array([[width, 0, -0.5], [0, -height, height - 0.5], [0, 0, 1]]) @ to_quad
    to_texels[:, 2] = to_texels @ (left, top, 1)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(level, to_texels, (right - left, bottom - top), None, flags, border)
