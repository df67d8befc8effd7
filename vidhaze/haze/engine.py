"""The one engine: Algorithm 2 of Salazar-Colores et al. 2019, with a memory for video."""

import operator
from functools import partial
from typing import Protocol

import numpy as np

from vidhaze.haze.airlight import find_airlight
from vidhaze.haze.bands import band_count, in_bands
from vidhaze.haze.changes import ChangeDetector
from vidhaze.haze.correction import Correction
from vidhaze.haze.dark_channel import DARK_ONE, DarkChannel, dark_channel
from vidhaze.haze.jit import Map
from vidhaze.haze.natural.look import NaturalLook
from vidhaze.haze.plain import PlainLook
from vidhaze.haze.recover import recover
from vidhaze.haze.refine import refine
from vidhaze.haze.shrink import shrink, working_shape
from vidhaze.haze.timing import Clock, EasedEstimate
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.method import Method

_method_of = operator.attrgetter(*Method.model_fields)


class Look(Protocol):
    """Turns the estimates into a picture. Each shot gets a new one, and `step` is in seconds."""

    def ambient_light(self, estimate: Colour, step: float, settings: HazeSettings) -> Colour: ...

    def correction(
        self, dark: DarkChannel, light: Colour, step: float, settings: HazeSettings
    ) -> Correction | None:
        """None leaves the frame as it is."""

    def transmission(self) -> Map: ...

    def haze_level(self) -> float: ...


class Engine:
    """Dehazes the frames of one stream, in order."""

    def __init__(self, settings: HazeSettings, *, hurried: bool = False) -> None:
        """A `hurried` one spreads a large frame over several cores, for less delay."""
        self._hurried = hurried
        self.settings = settings
        """May be replaced between frames, from any thread."""
        self.reset()

    def reset(self) -> None:
        self.airlight: Colour | None = None
        """Red, green and blue in 0..1. Like the maps, it is None before the first frame."""
        self._layout: object = None
        self._applied: HazeSettings | None = None
        self._clock = Clock()

    @property
    def transmission(self) -> Map | None:
        return None if self.airlight is None else self._look.transmission()

    @property
    def dark_channel(self) -> Map | None:
        """As a share of the ambient light, and before any refinement."""
        return None if self.airlight is None else self._rough / np.float32(DARK_ONE)

    @property
    def haze_level(self) -> float | None:
        return None if self.airlight is None else self._look.haze_level()

    def process(self, source: Picture, target: Picture, timestamp: float | None) -> None:
        """Write the dehazed `source` into `target`, which has its shape and coding."""
        settings = self.settings
        frame = self._working_frame(source, settings)
        bands = band_count(source.size) if self._hurried else 1
        in_bands(partial(shrink, source, frame.ycc), bands)
        is_cut, step = self._changes.look_at(frame.ycc, self._clock.step_to(timestamp))
        if is_cut:
            self._estimates: EasedEstimate[Colour] = EasedEstimate()
            self._look: Look = (
                NaturalLook(frame, settings) if settings.look == "natural" else PlainLook(frame)
            )

        estimate = self._estimates.follow(
            lambda: find_airlight(frame, settings),
            step,
            settings.airlight_interval,
            settings.airlight_easing,
        )
        light = self._look.ambient_light(estimate, step, settings)
        plain, self._rough = dark_channel(frame, light, settings)
        dark = DarkChannel(plain, refine(self._rough, frame, settings))
        correction = self._look.correction(dark, light, step, settings)
        self.airlight = light

        if correction is None or settings.strength == 0:
            source.copy_to(target)
        else:
            in_bands(partial(recover, source, correction, target), bands)

    def _working_frame(self, source: Picture, settings: HazeSettings) -> WorkingFrame:
        """The same one, until the frames or the method change. That counts as a cut."""
        if settings is not self._applied:
            self._applied, self._method = settings, _method_of(settings)
        layout = source.size, source.coding.matrix, self._method
        if layout != self._layout:
            shape = working_shape(source.size, settings.working_size)
            self._frame = WorkingFrame(shape, source.size, source.coding.matrix)
            self._layout, self._changes = layout, ChangeDetector()
        return self._frame
