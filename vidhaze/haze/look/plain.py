"""Implement the plain look, which recovers the scene with the published formulas alone.

    t = 1 - omega D
    J = (I - A) / max(t, t0) + A

D is the dark channel, omega the fraction of the haze to remove, t the transmission, t0 its lower
bound, I the input, A the ambient light and J the result (He, Sun and Tang 2011, equations 12 and
22).
"""

import numpy as np

from vidhaze.haze.classifier import classify_haze
from vidhaze.haze.classifier.smoothed import effect_level_for, haze_level
from vidhaze.haze.dark_channel import DARK_ONE, Dark, DarkChannel
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.colour_distance import distance_from
from vidhaze.kernels.jit import Map, aligned, kernel
from vidhaze.kernels.simd import LANES, load, maximum, minimum, ramp, store
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings

_ROUNDING = 1e-5
"""This margin covers the float32 error of a YCbCr round trip, and is far below one 8-bit level."""


class PlainLook:
    """A `PlainLook` dehazes every frame with the published formula J = (I - A) / t + A."""

    def __init__(self, frame: WorkingFrame, settings: HazeSettings) -> None:
        self._frame, self._sensitivity = frame, settings.sensitivity
        self._gain = aligned(frame.shape)

    def transmission(self) -> Map:
        """Return the transmission map as it was before `sky_tolerance` exempted the sky.

        The exemption changes only the gain, and carries no information about distance.
        """
        return 1 / self._gain

    def haze_level(self) -> float:
        """Run the haze classifier on demand, and return the haze level from 0 (clear) to 1."""
        chance, density, _ = classify_haze(self._frame, self._sensitivity)
        return haze_level(effect_level_for(chance), density)

    def classify(self, source: Picture, dt: float, settings: HazeSettings) -> float:
        self._sensitivity = settings.sensitivity
        # The frame is completed here, because another thread may call `haze_level` at any time.
        self._frame.complete()
        return 1.0 if settings.sensitivity else 0.0

    def ambient_light(self, estimate: Colour, dt: float, settings: HazeSettings) -> Colour:
        return estimate

    def correction(
        self, dark: DarkChannel, light: Colour, dt: float, settings: HazeSettings
    ) -> Correction:
        """Return the gain map 1 / t for this frame, with the `strength` setting applied.

        A strength s up to 1 scales omega, the fraction of the haze that is removed. Above 1, omega
        becomes 1 - (1 - omega)^s. `t_offset` fades out as s moves away from 1.
        """
        strength, gain = settings.strength if settings.sensitivity else 0.0, self._gain
        omega = 1 - (1 - settings.omega) ** strength if strength > 1 else settings.omega * strength
        offset = settings.t_offset * (1 - abs(1 - strength))
        inverse_transmission(dark.final, omega, offset, settings.t0, gain)
        if settings.sky_tolerance:
            distance = distance_from(self._frame.ycc, self._frame.matrix, light)
            gain = protect_sky(gain, distance, settings.sky_tolerance, settings.sky_edge == "soft")
        haze_ycc = self._frame.matrix.ycc_of(light)
        return Correction(haze_ycc, (gain,), (gain,), settings.exposure_factor, 1 / settings.t0)


def inverse_transmission(
    dark: Dark | Map, omega: float, offset: float, t0: float, gain: Map
) -> None:
    """Fill `gain` with 1 / t, where t = clip(1 - omega * dark + offset, t0, 1).

    `dark` is the dark channel, with `DARK_ONE` for 1.0. `offset` brightens the result, and is the
    term p of Xu, Guo, Liu and Ye, equation 17.
    """
    _invert(dark.reshape(1, -1), omega / DARK_ONE, 1 + offset, t0, gain.reshape(1, -1))


def inverse_transmission_reference(dark: Dark | Map, omega: float, offset: float, t0: float) -> Map:
    """Compute `inverse_transmission` in plain NumPy, as a reference for the tests."""
    return np.asarray(1 / (1 - omega * dark / DARK_ONE + offset).clip(t0, 1), np.float32)


def protect_sky(gain: Map, distance: Map, tolerance: float, soft: bool) -> Map:
    """Return a copy of `gain` that is 1 where a pixel's colour is close to the ambient light.

    This leaves the sky unchanged (Xu, Guo, Liu and Ye, equation 18). `distance` is each pixel's
    difference from the ambient light in 0..1, and `tolerance` is the paper's threshold K in 8-bit
    levels. A hard threshold leaves a visible contour, so vidhaze adds `soft`, which fades the gain
    in between K and 2K.
    """
    edge = tolerance / 255 + _ROUNDING
    width = max(tolerance / 255, _ROUNDING) if soft else _ROUNDING
    result = np.empty_like(gain)
    _fade_gain(
        gain.reshape(1, -1), distance.reshape(1, -1), edge, edge + width, result.reshape(1, -1)
    )
    return result


@kernel
def _fade_gain(gain: Map, distance: Map, low: float, high: float, result: Map) -> None:
    for x in range(0, gain.shape[1], LANES):
        store(result, 0, x, 1 + ramp(load(distance, 0, x), low, high) * (load(gain, 0, x) - 1))


@kernel
def _invert(dark: Dark | Map, weight: float, intercept: float, t0: float, gain: Map) -> None:
    for x in range(0, gain.shape[1], LANES):
        store(gain, 0, x, 1 / minimum(maximum(intercept - weight * load(dark, 0, x), t0), 1))
