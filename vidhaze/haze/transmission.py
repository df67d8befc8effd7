"""From the dark channel to the gain of the papers' recovery, J = (I - A)/t + A."""

import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.jit import Map, f32, kernel


def inverse_transmission(dark: Dark, omega: float, t0: float, gain: Map) -> None:
    """Fill `gain` with 1/t, where t = max(1 - omega * dark, t0)."""
    _inverse(dark.reshape(-1), f32(omega / DARK_ONE), f32(t0), gain.reshape(-1))


def inverse_transmission_reference(dark: Dark, omega: float, t0: float) -> Map:
    """`inverse_transmission` in plain NumPy."""
    return np.asarray(1 / np.maximum(1 - omega * dark / DARK_ONE, t0), np.float32)


@kernel
def _inverse(dark: Dark, weight: np.float32, t0: np.float32, gain: Map) -> None:
    for i in range(len(dark)):
        gain[i] = f32(1) / max(f32(1) - weight * f32(dark[i]), t0)
