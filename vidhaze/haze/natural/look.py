"""The natural look of one shot: what it measures, what it remembers, and its correction."""

from typing import NamedTuple, cast

import numpy as np

from vidhaze.haze.bars import inside_bars
from vidhaze.haze.correction import Correction
from vidhaze.haze.dark_channel import DarkChannel
from vidhaze.haze.jit import Map, aligned
from vidhaze.haze.level import judge_haze
from vidhaze.haze.natural.light import SteadyLight
from vidhaze.haze.natural.texture import Texture, measure_texture, openness_and_noise
from vidhaze.haze.natural.tone import HIGHEST_GAIN, Sums, Tone, shade_frame
from vidhaze.haze.natural.veil import WideVeil
from vidhaze.haze.timing import Eased, EasedEstimate
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.settings.declaration import HazeSettings

_HIDDEN_LIGHT = 0.35
"""With no sky in view the palest thing is an object. The light is this far from it to white."""
_BLUE_SKY = 0.6
"""This share of a bluish sky's colour is taken to be its own, and not the haze's."""
_OWN_WEIGHT, _BOOST, _MOST_GAIN = 0.25, 2.2, 3.5
"""The fields of `Tone`, at a strength of 1."""
_NOISE = 0.45 / 255, 1.3 / 255
"""The bounds of the texture that counts as noise. The first is about a codec's rounding."""
_KEPT_LIGHT, _BRIGHT_ENOUGH, _MOST_LIFT = 0.96, 0.39, 2.5
"""Mean luma is held at this share of the input's, or of `_BRIGHT_ENOUGH` if that is less."""
_SCENE_INTERVAL, _SCENE_EASING, _LIFT_EASING = 0.4, 1.5, 1.0
_UNSEEN = 0.003
"""An amount that moves no pixel by a whole level."""


class _Scene(NamedTuple):
    level: float
    presence: float
    openness: float
    noise: float


class NaturalLook:
    def __init__(self, frame: WorkingFrame, settings: HazeSettings) -> None:
        self._frame = frame
        self._maps = aligned((5, *frame.shape))
        self._texture = Texture(aligned(frame.shape), aligned(frame.shape))
        self._scenes, self._scene = EasedEstimate(), _Scene(0, 0, 0, 0)
        self._light = SteadyLight(settings.airlight_easing)
        self._veil = WideVeil(frame.shape, settings.patch)
        self._lift: Eased[float] = Eased(_LIFT_EASING)

    def haze_level(self) -> float:
        return self._scene.level

    def transmission(self) -> Map:
        return cast(Map, self._maps[4].copy())

    def ambient_light(self, estimate: Map, step: float, settings: HazeSettings) -> Map:
        measure_texture(self._frame.luma, self._texture)
        eased = self._scenes.follow(self._judge_scene, step, _SCENE_INTERVAL, _SCENE_EASING)
        self._scene = _Scene(*eased.tolist())
        if settings.airlight or settings.airlight_region:
            return estimate
        hidden = _HIDDEN_LIGHT * (1 - self._scene.openness) * (1 - estimate)
        return self._light.follow(estimate + hidden, step)

    def correction(
        self, dark: DarkChannel, light: Map, step: float, settings: HazeSettings
    ) -> Correction | None:
        pivot = self._frame.matrix.from_rgb() @ light
        is_bluish = min(max(100 * float(pivot[1]), 0), 1)
        pivot[1:] *= 1 - _BLUE_SKY * self._scene.openness * is_bluish
        wide, floor = self._veil.follow(dark.plain, self._texture.strength, step)
        tone = self._tone(float(pivot[0]), floor, settings)
        maps = self._frame.luma, *self._texture, dark.final, wide

        # The lift that a frame needs is known once it is shaded, so it serves the next frame.
        is_first = self._lift.value is None
        lift = self._lift.towards(self._lift_for(shade_frame(*maps, tone, self._maps)), step)
        if is_first:
            shade_frame(*maps, tone._replace(lift=lift), self._maps)
        if tone.amount < _UNSEEN and not settings.exposure:
            return None
        gains, offsets = (self._maps[0], self._maps[1]), (self._maps[2], self._maps[3])
        return Correction(pivot, gains, offsets, settings.exposure_factor, HIGHEST_GAIN)

    def _judge_scene(self) -> Map:
        luma = self._frame.luma
        self._light.watch(self._frame, _SCENE_INTERVAL)
        self._inside = inside_bars(luma)
        self._veil.keep_inside(self._inside)
        verdict = judge_haze(self._frame, self._inside)
        return np.array(verdict + openness_and_noise(luma, self._texture, self._inside), np.float32)

    def _tone(self, light: float, floor: float, settings: HazeSettings) -> Tone:
        """Up to a strength of 1 the effect fades in. Beyond, its guards give way."""
        scene, extra = self._scene, max(settings.strength - 1, 0.0)
        fade, presence = min(settings.strength, 1), scene.presence + extra * (1 - scene.presence)
        amount = presence * 2 * fade / (1 + fade)  # bent against 1/t, for even steps
        return Tone(
            amount=amount,
            light=light,
            floor=floor,
            shared_weight=settings.omega,
            own_weight=_OWN_WEIGHT + extra * max(settings.omega - _OWN_WEIGHT, 0) / 2,
            t0=settings.t0 / (1 + extra / 2),
            openness=scene.openness * (1 - extra / 2),
            noise=min(max(scene.noise * scene.openness, _NOISE[0]), _NOISE[1]),
            boost=_BOOST * presence * fade * (1 + 1.5 * extra),
            most_gain=_MOST_GAIN * (1 + extra),
            lift=(self._lift.value or 0.0) * min(10 * amount, 1),
        )

    def _lift_for(self, sums: Sums) -> float:
        enough = _BRIGHT_ENOUGH * self._frame.luma[self._inside].size
        missing = _KEPT_LIGHT * min(sums.before, enough) - sums.unlifted
        return min(max(missing / (sums.per_lift + 1e-6), 0.0), _MOST_LIFT)
