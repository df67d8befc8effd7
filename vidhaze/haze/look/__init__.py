"""This package turns the haze estimate into gain and offset maps, a stage called the look.

The `plain` module applies the published recovery formula. The `natural` module is the default: it
adds vidhaze's own heuristics to protect the sky, shadows and colours and to limit noise. The other
modules are parts of the natural look, and share these terms:

    base layer  The luma of the working frame after a small Gaussian blur.
    detail      The luma minus the base layer.
    texture     The local mean of the absolute detail.
    sky weight  How surely a pixel is open sky, from 0 to 1.
    tint        The haze's Cb and Cr, each divided by its luma.
    tile        One square of a coarse grid over the working frame, about 30 x 17 in total.

Luma is on a scale of 0..1, and Cb and Cr are in -0.5..0.5.
"""

from typing import Protocol

from vidhaze.haze.dark_channel import DarkChannel
from vidhaze.haze.recover.correction import Correction
from vidhaze.kernels.jit import Map
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings


class Look(Protocol):
    """A `Look` turns the haze estimates of one shot into gain and offset maps for each frame.

    A new instance is created at each scene cut. In every method, `dt` is the number of seconds
    since that method was last called. While the lighting changes, it is multiplied by a speed-up
    factor, so that smoothed estimates catch up faster.
    """

    def classify(self, source: Picture, dt: float, settings: HazeSettings) -> float:
        """Return the fraction of the dehazing effect (0..1) to apply to the frame `source`.

        This is called for every frame. If it returns 0, the engine calls the other methods only
        when something else needs their results.
        """

    def ambient_light(self, estimate: Colour, dt: float, settings: HazeSettings) -> Colour:
        """Return the RGB ambient light for this frame, adjusting the engine's `estimate` of it."""

    def correction(
        self, dark: DarkChannel, light: Colour, dt: float, settings: HazeSettings
    ) -> Correction:
        """Return this frame's gain and offset maps, from its dark channel and ambient light."""

    def transmission(self) -> Map:
        """Return the working-size transmission map of the last correction, in 0..1."""

    def haze_level(self) -> float:
        """Return how hazy the scene is, from 0 (clear) to 1 (dense fog)."""
