"""Render the test street, and measure images of it against the ground truth."""

import functools

import cv2
import numpy as np

from vidhaze import scene

SIZE = (640, 360)
AIRLIGHT = (205, 208, 212)


@functools.cache
def shot(time=2.0, light="overcast", size=SIZE):
    return scene.render(time, size, light=light)


def foggy(visibility=90, *, time=2.0, light="overcast", size=SIZE, **fog):
    return scene.fog(shot(time, light, size), visibility, **fog)


def luma(bgr):
    return cv2.cvtColor(bgr.astype(np.float32), cv2.COLOR_BGR2GRAY)


def difference(a, b):
    return np.abs(a.astype(np.float32) - b).mean()


def sky(margin=21):
    """Return a mask of the sky that excludes half of `margin` pixels around every object."""
    return cv2.erode((shot().depth > 1000).astype(np.uint8), np.ones((margin, margin))) > 0


def distance(nearest=30, farthest=90):
    """Return a mask of the pixels whose depth is between `nearest` and `farthest` metres."""
    inside = (shot().depth > nearest) & (shot().depth < farthest)
    return cv2.erode(inside.astype(np.uint8), np.ones((5, 5))) > 0


def contrast(bgr, where):
    grey = luma(bgr)
    band = cv2.GaussianBlur(grey, (0, 0), 1.5) - cv2.GaussianBlur(grey, (0, 0), 6)
    return np.abs(band[where]).mean()
