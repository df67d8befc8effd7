"""Rasterize textured quads over a ground plane and a sky, using a depth buffer."""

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
_BEHIND = 20.0
"""A quad wraps around to the street's far end when it is this many metres behind the camera.

The distance exceeds the length of any quad, so that no quad wraps around while it is in view.
"""
_REPEATS = 2
_FAR = _REPEATS * STREET_LENGTH - _BEHIND
_FADE = 50.0
"""Distant objects fade in over this many metres, instead of appearing suddenly."""
_COPLANAR = 1.002
"""The depth test multiplies a quad's disparity (1 / depth) by this tolerance factor.

A shadow therefore passes the test against the ground that it lies on.
"""
_CORNERS = np.array([[0, 1, 1, 0], [0, 0, 1, 1], [1, 1, 1, 1]], float)


@dataclass(frozen=True)
class Quad:
    """A `Quad` is a textured parallelogram in the scene that is visible only from its front.

    Seen from the front, `origin` is its bottom left corner, and the edge vectors `across` and `up`
    point right and up. All three are in metres.
    """

    texture: Texture
    origin: Vector
    across: Vector
    up: Vector
    speed: float = 0.0
    """The quad moves along the street (the z axis) at this speed, in metres per second."""


def place(quads: Iterable[Quad], x: float, z: float, speed: float = 0.0) -> list[Quad]:
    """Return copies of `quads`, shifted by (x, z) metres and moving along z at `speed` m/s."""
    return [
        replace(quad, origin=(quad.origin[0] + x, quad.origin[1], quad.origin[2] + z), speed=speed)
        for quad in quads
    ]


class Frame:
    """A `Frame` holds the BGRA pixels and the depth buffer of an image while it is rendered.

    The depth buffer stores disparity (1 / depth), which varies linearly across the image of a
    plane.
    """

    def __init__(self, size: tuple[int, int], time: float) -> None:
        self.size, self.time = size, time
        self.eye, self.projection = camera.position(time), camera.projection(size)
        self.pixels = np.zeros((size[1], size[0], 4), np.uint8)
        self.disparity = np.full((size[1], size[0]), 1 / SKY_DISTANCE, np.float32)
        self._columns = np.arange(size[0], dtype=np.float32)
        self._rows = np.arange(size[1], dtype=np.float32)[:, None]

    def draw_sky(self, sky: Texture) -> None:
        """Draw the sky texture above the horizon, as wide as the image and half as high as wide."""
        width, horizon = self.size[0], self.projection[1, 2]
        to_sky = np.array([[1, 0, 0.5], [0, -2, 2 * horizon], [0, 0, width]]) / width
        level = sky.filtered(1 / width, 2 / width)
        box = 0, 0, width, min(math.ceil(horizon) + 2, self.size[1])
        self.pixels[: box[3]] = _sample(level, to_sky, box, cv2.BORDER_REFLECT)

    def draw_ground(self, ground: Texture, ground_width: float) -> None:
        """Draw the ground plane (y = 0) by tiling a texture that is `ground_width` metres wide.

        It is drawn in bands of rows, each from the mipmap level that suits its distance.
        """
        x, eye_height, z = self.eye
        span = [[ground_width, 0, -ground_width / 2 - x], [0, 0, -eye_height]]
        span.append([0, STREET_LENGTH, -(z % STREET_LENGTH)])
        to_ground = np.linalg.inv(self.projection @ span)
        (width, height), focal, horizon = self.size, self.projection[0, 0], self.projection[1, 2]
        top = math.ceil(horizon + focal * eye_height / SKY_DISTANCE)
        while top < height:
            bottom = min(top + math.ceil((top - horizon) / 6), height)
            depth = focal * eye_height / (top - horizon)
            # Lines along the road appear slanted, so a pixel spans more than its own width of road.
            across, along = 1.6 * depth / focal, depth**2 / (focal * eye_height)
            level = ground.filtered(across / ground_width, along / STREET_LENGTH)
            box = 0, top, width, bottom
            self.pixels[top:bottom] = _sample(level, to_ground, box, cv2.BORDER_WRAP)
            self.disparity[top:bottom] = (self._rows[top:bottom] - horizon) / (focal * eye_height)
            top = bottom

    def draw_quads(self, quads: list[Quad]) -> None:
        """Draw each visible copy of the quads, which repeat along the street.

        They are drawn from far to near, so that soft edges blend.
        """
        spans = self._quad_matrices(quads)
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

    def _quad_matrices(self, quads: list[Quad]) -> Floats:
        """Return a 3x3 matrix for each repeat of each quad along the street.

        Each matrix maps texture coordinates (s, t, 1) to a position relative to the camera.
        """
        spans = np.array([(quad.across, quad.up, quad.origin) for quad in quads]).mT
        spans[:, :, 2] -= self.eye
        ahead = spans[:, 2, 2] + self.time * np.array([quad.speed for quad in quads])
        spans[:, 2, 2] = (ahead + _BEHIND) % STREET_LENGTH - _BEHIND
        repeats = np.tile(spans, (_REPEATS, 1, 1))
        repeats[:, 2, 2] += STREET_LENGTH * np.arange(_REPEATS).repeat(len(quads))
        return repeats

    def _boxes(self, corners: Floats) -> NDArray[np.int64]:
        """Return each quad's bounding box in pixels, as (left, top, right, bottom).

        The boxes include a margin for soft edges.
        """
        clipped = np.maximum(corners, [[-np.inf], [-np.inf], [_NEAR]])
        points = self.projection[:2] @ (clipped / clipped[:, 2:])
        boxes = np.hstack([np.floor(points.min(axis=2)) - 1, np.ceil(points.max(axis=2)) + 2])
        return np.asarray(np.clip(boxes, 0, self.size * 2), np.int64)

    def _blend(self, patch: MatLike, plane: list[float], box: tuple[int, ...]) -> None:
        """Composite a premultiplied BGRA `patch` into `box`, where it passes the depth test.

        `plane` is (a, b, c), and the patch's disparity is a * column + b * row + c.
        """
        left, top, right, bottom = box
        pixels, old = self.pixels[top:bottom, left:right], self.disparity[top:bottom, left:right]
        new = plane[0] * self._columns[left:right] + (plane[1] * self._rows[top:bottom] + plane[2])
        patch = cv2.copyTo(patch, (new * _COPLANAR >= old).view(np.uint8))
        cover = cv2.extractChannel(patch, 3)
        cv2.multiply(pixels, cv2.cvtColor(255 - cover, cv2.COLOR_GRAY2BGRA), pixels, 1 / 255)
        cv2.add(pixels, patch, pixels)
        # Disparity is blended at edges like colour, because a hard edge would look jagged in fog.
        new -= old
        new *= cover
        new *= 1 / 255
        old += new


def _footprints(to_quads: Floats, depths: Floats) -> Floats:
    """Return the size of a pixel at each quad's centre, as fractions of the quad's two sides."""
    gradients = (to_quads[:, :2, :2] - 0.5 * to_quads[:, 2:, :2]) * depths[:, None, None]
    return np.asarray(np.linalg.norm(gradients, axis=2))


def _sample(level: MatLike, to_quad: Floats, box: tuple[int, ...], border: int) -> MatLike:
    """Warp the texture image `level` into `box`, which is (left, top, right, bottom) in pixels.

    The homography `to_quad` maps image pixels to texture coordinates (s, t) in 0..1, measured from
    the bottom left corner. `border` is an OpenCV border mode, such as `cv2.BORDER_WRAP`.
    """
    left, top, right, bottom = box
    height, width = level.shape[:2]
    to_texels = np.array([[width, 0, -0.5], [0, -height, height - 0.5], [0, 0, 1]]) @ to_quad
    to_texels[:, 2] = to_texels @ (left, top, 1)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(level, to_texels, (right - left, bottom - top), None, flags, border)
