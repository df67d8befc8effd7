"""The one engine: Algorithm 2 of Salazar-Colores et al. 2019, with a memory for video."""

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
from vidhaze.haze.shrink import WorkingFrame, working_shape
from vidhaze.haze.smoothing import Clock, EasedEstimate
from vidhaze.kernels.jit import Map
from vidhaze.kernels.row_bands import band_count, in_bands
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.method import Method

_method_of = operator.attrgetter(*Method.model_fields)
"""The settings whose change makes the engine start afresh, as after a cut."""


class _Estimate(NamedTuple):
    light: Colour
    rough: Dark
    correction: Correction


class Engine:
    """Dehazes the frames of one stream, in order."""

    def __init__(self, settings: HazeSettings, *, low_latency: bool = False) -> None:
        """With `low_latency`, a large frame is spread over several cores."""
        self._low_latency = low_latency
        self.settings = settings
        """May be replaced between frames, from any thread."""
        self.reset()

    def reset(self) -> None:
        self._look: Look
        self._layout: object = None
        self._applied: HazeSettings | None = None
        self._clock = Clock()
        self._estimate: _Estimate | None = None
        self.most_presence: float | None = None
        """The most of the effect that any frame has got. None before the first."""
        self._behind = 0.0
        """The seconds since the frame on which the haze was last estimated."""

    @property
    def airlight(self) -> Colour | None:
        """Red, green and blue in 0..1. Like the maps, it is None before the first frame."""
        return None if self.most_presence is None else self._estimated().light

    @property
    def transmission(self) -> Map | None:
        return None if self.airlight is None else self._look.transmission()

    @property
    def dark_channel(self) -> Map | None:
        """As a share of the ambient light, and before any refinement."""
        return None if self.airlight is None else self._estimated().rough / np.float32(DARK_ONE)

    @property
    def haze_level(self) -> float | None:
        """Any thread may ask."""
        return None if self.most_presence is None else self._look.haze_level()

    def process(self, source: Picture, target: Picture, timestamp: float | None) -> bool:
        """Write the dehazed `source` into `target`, which has its shape and coding.

        Return whether the frame was changed, and not just copied.
        """
        if correction := self.correction_for(source, timestamp):
            self.apply(correction, source, target)
        else:
            source.copy_to(target)
        return correction is not None

    def correction_for(self, source: Picture, timestamp: float | None) -> Correction | None:
        """Take in the next frame. None says that it is to stay as it is."""
        settings = self.settings
        frame = self._working_frame(source, settings)
        # While frames stay as they are and nobody asks for maps, a few rows serve to notice a cut.
        frame.read(source, self._bands(source), None if self._estimate else self._changes.rows)
        is_cut, step = self._changes.look_at(frame.ycc, self._clock.step_to(timestamp))
        look = self._new_look(settings) if is_cut else self._look
        presence = look.judge(source, step, settings)
        self._look, self.most_presence = look, max(presence, self.most_presence or 0.0)
        self._behind += step
        self._estimate = None
        is_wanted = settings.strength and (presence or settings.exposure)
        correction = self._estimated().correction if is_wanted else None
        frame.release()
        return correction

    def apply(self, correction: Correction, source: Picture, target: Picture) -> None:
        in_bands(partial(recover, source, correction, target), self._bands(source))

    def _new_look(self, settings: HazeSettings) -> Look:
        self._lights: EasedEstimate[Colour] = EasedEstimate()
        frame = self._frame
        return (NaturalLook if settings.look == "natural" else PlainLook)(frame, settings)

    def _estimated(self) -> _Estimate:
        """Algorithm 2 on the working frame, once for each frame that needs it."""
        if self._estimate is None:
            assert self._applied
            frame, settings = self._frame.whole(), self._applied
            step, self._behind = self._behind, 0.0
            found = self._lights.follow(
                lambda: find_airlight(frame, settings),
                step,
                settings.airlight_interval,
                settings.airlight_easing,
            )
            light = self._look.ambient_light(found, step, settings)
            plain, rough = dark_channel(frame, light, settings)
            dark = DarkChannel(plain, refine(rough, frame, settings))
            correction = self._look.correction(dark, light, step, settings)
            self._estimate = _Estimate(light, rough, correction)
        return self._estimate

    def _bands(self, source: Picture) -> int:
        return band_count(source.size) if self._low_latency else 1

    def _working_frame(self, source: Picture, settings: HazeSettings) -> WorkingFrame:
        """The same one, until the frames or the method change. That counts as a cut."""
        if settings is not self._applied:
            self._applied, self._method = settings, _method_of(settings)
        layout = source.size, source.coding.matrix, self._method
        if layout != self._layout:
            shape = working_shape(source.size, settings.working_size)
            self._frame = WorkingFrame(shape, source.size, source.coding.matrix)
            self._changes = SceneChangeDetector(shape[0], averages=settings.look == "natural")
            self._layout = layout
        return self._frame
