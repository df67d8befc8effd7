"""Run the dehazing steps in order on each frame, and carry their state between frames.

The order is that of Salazar-Colores et al. 2019, Algorithm 2: downscale the frame, estimate the
ambient light and the transmission, upsample, and recover the scene at full size. Cut detection,
haze classification and smoothing over time are vidhaze's own additions.
"""

import operator
from functools import partial
from typing import NamedTuple

import numpy as np

from vidhaze.haze.airlight import find_airlight
from vidhaze.haze.dark_channel import DARK_ONE, Dark, DarkChannel, dark_channel
from vidhaze.haze.look import Look
from vidhaze.haze.look.natural import NaturalLook
from vidhaze.haze.look.plain import PlainLook
from vidhaze.haze.recover import recover
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.refine import refine
from vidhaze.haze.scene_change import SceneChangeDetector
from vidhaze.haze.smoothing import FrameTimer, PeriodicEstimate
from vidhaze.haze.working_frame import WorkingFrame, working_shape
from vidhaze.kernels.jit import Map
from vidhaze.kernels.row_bands import band_count, in_bands
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.method import Method

_method_of = operator.attrgetter(*Method.model_fields)
"""This getter returns the values of the dehazing algorithm's settings (the `Method` fields).

A change to any of them is treated as a scene cut.
"""


class _Estimate(NamedTuple):
    light: Colour
    rough: Dark
    correction: Correction


class Engine:
    """An `Engine` dehazes the frames of one stream, which must be passed to it in order."""

    def __init__(self, settings: HazeSettings, *, low_latency: bool = False) -> None:
        """Create an engine, which splits large frames across CPU cores if `low_latency` is set."""
        self._low_latency = low_latency
        self.settings = settings
        """Any thread may replace the settings. The new ones apply from the next frame."""
        self.reset()

    def reset(self) -> None:
        """Discard all state from earlier frames, as at the start of a new stream."""
        self._look: Look
        self._layout: object = None
        self._applied: HazeSettings | None = None
        self._timer = FrameTimer()
        self._estimate: _Estimate | None = None
        self.max_effect_level: float | None = None
        """This is the largest fraction (0..1) of the dehazing effect that any frame has received.

        It is None before the first frame.
        """
        self._since_estimate = 0.0
        """This many seconds have passed since the last frame whose haze was estimated."""

    @property
    def airlight(self) -> Colour | None:
        """Return the ambient light as RGB in 0..1, or None before the first frame."""
        return None if self.max_effect_level is None else self._current_estimate().light

    @property
    def transmission(self) -> Map | None:
        """Return the last frame's working-size transmission map, or None before any frame."""
        return None if self.airlight is None else self._look.transmission()

    @property
    def dark_channel(self) -> Map | None:
        """Return the last frame's dark channel before refinement, or None before the first frame.

        It is the plain or the modified dark channel, as configured. The map has the working size,
        and its values are fractions of the ambient light.
        """
        if self.airlight is None:
            return None
        return self._current_estimate().rough / np.float32(DARK_ONE)

    @property
    def haze_level(self) -> float | None:
        """Return how hazy the scene is, from 0 to 1, or None before the first frame.

        This property is safe to read from any thread.
        """
        return None if self.max_effect_level is None else self._look.haze_level()

    def process(self, source: Picture, target: Picture, timestamp: float | None) -> bool:
        """Dehaze `source` into `target`, and return False if the frame was only copied.

        `target` must have the same shape and coding as `source`. `timestamp` is in seconds, and
        None assumes 30 frames per second.
        """
        if correction := self.correction_for(source, timestamp):
            self.apply(correction, source, target)
        else:
            source.copy_to(target)
        return correction is not None

    def correction_for(self, source: Picture, timestamp: float | None) -> Correction | None:
        """Analyse the next frame and return its gain and offset maps, or None to leave it as is.

        `timestamp` is in seconds, and None assumes 30 frames per second.
        """
        settings = self.settings
        frame = self._working_frame(source, settings)
        # If the last frame needed no haze estimate, this one probably needs none either, so only
        # the rows that the cut detector samples are downscaled for now.
        only_rows = None if self._estimate else self._detector.rows
        frame.read(source, self._band_count(source), only_rows)
        is_cut, dt = self._detector.update(frame.ycc, self._timer.interval_to(timestamp))
        look = self._new_look(settings) if is_cut else self._look
        effect_level = look.classify(source, dt, settings)
        self._look, self.max_effect_level = look, max(effect_level, self.max_effect_level or 0.0)
        self._since_estimate += dt
        self._estimate = None
        needs_correction = settings.strength and (effect_level or settings.exposure)
        correction = self._current_estimate().correction if needs_correction else None
        frame.release()
        return correction

    def apply(self, correction: Correction, source: Picture, target: Picture) -> None:
        """Apply the gain and offset maps of `correction` to `source`, and write into `target`."""
        in_bands(partial(recover, source, correction, target), self._band_count(source))

    def _new_look(self, settings: HazeSettings) -> Look:
        self._airlight: PeriodicEstimate[Colour] = PeriodicEstimate()
        look_class = NaturalLook if settings.look == "natural" else PlainLook
        return look_class(self._frame, settings)

    def _current_estimate(self) -> _Estimate:
        """Return the current frame's ambient light, dark channel and correction.

        They are computed on first use and then cached until the next frame.
        """
        if self._estimate is None:
            assert self._applied
            frame, settings = self._frame.complete(), self._applied
            dt, self._since_estimate = self._since_estimate, 0.0
            estimate = self._airlight.update(
                lambda: find_airlight(frame, settings),
                dt,
                settings.airlight_interval,
                settings.airlight_easing,
            )
            light = self._look.ambient_light(estimate, dt, settings)
            plain, rough = dark_channel(frame, light, settings)
            dark = DarkChannel(plain, refine(rough, frame, settings))
            correction = self._look.correction(dark, light, dt, settings)
            self._estimate = _Estimate(light, rough, correction)
        return self._estimate

    def _band_count(self, source: Picture) -> int:
        return band_count(source.size) if self._low_latency else 1

    def _working_frame(self, source: Picture, settings: HazeSettings) -> WorkingFrame:
        """Return the reusable buffer for the downscaled frame.

        A new frame size, colour matrix or method setting replaces the buffer and the cut detector,
        so that the frame is treated as a scene cut.
        """
        if settings is not self._applied:
            self._applied, self._method = settings, _method_of(settings)
        layout = source.size, source.coding.matrix, self._method
        if layout != self._layout:
            shape = working_shape(source.size, settings.working_size)
            self._frame = WorkingFrame(shape, source.size, source.coding.matrix)
            self._detector = SceneChangeDetector(shape[0], averages=settings.look == "natural")
            self._layout = layout
        return self._frame
