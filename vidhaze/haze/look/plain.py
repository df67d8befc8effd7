"""The papers' recovery as printed: t = 1 - omega * dark, and J = (I - A)/t + A."""

import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark, DarkChannel
from vidhaze.haze.judge import judge_haze
from vidhaze.haze.judge.steady import haze_level, presence_for
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.colour_distance import distance_from
from vidhaze.kernels.jit import Map, aligned, kernel
from vidhaze.kernels.simd import LANES, load, maximum, minimum, ramp, store
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings

_ROUNDING = 1e-5
"""More than float32 loses on the way to YCbCr and back, and far less than a level."""


class PlainLook:
    def __init__(self, frame: WorkingFrame, settings: HazeSettings) -> None:
        self._frame, self._sensitivity = frame, settings.sensitivity
        self._gain = aligned(frame.shape)

    def transmission(self) -> Map:
        """Before the sky is spared: that says nothing of how far away it is."""
        return 1 / self._gain

    def haze_level(self) -> float:
        """Judged only when asked for, since this look does not use it."""
        chance, density, _ = judge_haze(self._frame, self._sensitivity)
        return haze_level(presence_for(chance), density)

    def judge(self, source: Picture, step: float, settings: HazeSettings) -> float:
        self._sensitivity = settings.sensitivity
        self._frame.whole()  # here, since another thread may ask for the level
        return 1.0 if settings.sensitivity else 0.0

    def ambient_light(self, estimate: Colour, step: float, settings: HazeSettings) -> Colour:
        return estimate

    def correction(
        self, dark: DarkChannel, light: Colour, step: float, settings: HazeSettings
    ) -> Correction:
        strength, gain = settings.strength if settings.sensitivity else 0.0, self._gain
        omega = 1 - (1 - settings.omega) ** strength if strength > 1 else settings.omega * strength
        offset = settings.t_offset * (1 - abs(1 - strength))
        inverse_transmission(dark.final, omega, offset, settings.t0, gain)
        if settings.sky_tolerance:
            distance = distance_from(self._frame.ycc, self._frame.matrix, light)
            gain = spare_sky(gain, distance, settings.sky_tolerance, settings.sky_edge == "soft")
        pivot = self._frame.matrix.ycc_of(light)
        return Correction(pivot, (gain,), (gain,), settings.exposure_factor, 1 / settings.t0)


def inverse_transmission(
    dark: Dark | Map, omega: float, offset: float, t0: float, gain: Map
) -> None:
    """Fill `gain` with 1/t, where t = 1 - omega * dark + offset, held between t0 and 1.

    The offset is p of Xu, Guo, Liu and Ye, who add it against a dim result.
    """
    _invert(dark.reshape(1, -1), omega / DARK_ONE, 1 + offset, t0, gain.reshape(1, -1))


def inverse_transmission_reference(dark: Dark | Map, omega: float, offset: float, t0: float) -> Map:
    """`inverse_transmission` in plain NumPy."""
    return np.asarray(1 / (1 - omega * dark / DARK_ONE + offset).clip(t0, 1), np.float32)


def spare_sky(gain: Map, distance: Map, tolerance: float, soft: bool) -> Map:
    """The gain, but 1 within `tolerance` levels of the ambient light (Xu et al.'s K).

    Their switch draws a contour. The soft edge brings the gain in from there to twice as far.
    """
    edge, width = tolerance / 255 + _ROUNDING, max(tolerance / 255 * soft, _ROUNDING)
    spared = np.empty_like(gain)
    _spare(gain.reshape(1, -1), distance.reshape(1, -1), edge, edge + width, spared.reshape(1, -1))
    return spared


@kernel
def _spare(gain: Map, distance: Map, none: float, whole: float, spared: Map) -> None:
    for x in range(0, gain.shape[1], LANES):
        store(spared, 0, x, 1 + ramp(load(distance, 0, x), none, whole) * (load(gain, 0, x) - 1))


@kernel
def _invert(dark: Dark | Map, weight: float, clear: float, t0: float, gain: Map) -> None:
    for x in range(0, gain.shape[1], LANES):
        store(gain, 0, x, 1 / minimum(maximum(clear - weight * load(dark, 0, x), t0), 1))
