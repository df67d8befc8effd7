"""The natural look of one shot: what it measures, what it remembers, and its correction."""

from typing import NamedTuple

from vidhaze.haze.bars import inside_bars
from vidhaze.haze.correction import Correction
from vidhaze.haze.dark_channel import WHITE, DarkChannel
from vidhaze.haze.jit import Map, aligned
from vidhaze.haze.level import judge_haze
from vidhaze.haze.natural.light import SteadyLight
from vidhaze.haze.natural.shading import Measures, Sums, shade_frame, transmission
from vidhaze.haze.natural.texture import Texture, measure_texture, openness_and_noise
from vidhaze.haze.natural.tone import HIGHEST_GAIN, Tone
from vidhaze.haze.natural.veil import WideVeil
from vidhaze.haze.timing import Eased, EasedEstimate, between
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.picture import Colour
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
        self._maps = tuple(aligned((4, *frame.shape)))
        self._texture = Texture(aligned(frame.shape), aligned(frame.shape))
        self._scenes: EasedEstimate[tuple[float, ...]] = EasedEstimate()
        self._scene = _Scene(0, 0, 0, 0)
        self._inside = slice(0, frame.shape[0]), slice(0, frame.shape[1])
        self._light = SteadyLight(settings.airlight_easing)
        self._veil = WideVeil(frame.shape, settings.patch)
        self._lift: Eased[float] = Eased(_LIFT_EASING)

    def haze_level(self) -> float:
        return self._scene.level

    def transmission(self) -> Map:
        return transmission(*self._last)

    def ambient_light(self, estimate: Colour, step: float, settings: HazeSettings) -> Colour:
        measure_texture(self._frame.luma, self._texture)
        eased = self._scenes.follow(self._judge_scene, step, _SCENE_INTERVAL, _SCENE_EASING)
        self._scene = _Scene(*eased)
        if settings.airlight or settings.airlight_region:
            return estimate
        hidden = _HIDDEN_LIGHT * (1 - self._scene.openness)
        return self._light.follow(between(estimate, WHITE, hidden), step)

    def correction(
        self, dark: DarkChannel, light: Colour, step: float, settings: HazeSettings
    ) -> Correction | None:
        luma, cb, cr = self._frame.matrix.ycc_of(light)
        colour = 1 - _BLUE_SKY * self._scene.openness * min(max(100 * cb, 0), 1)
        wide, floor = self._veil.follow(dark.plain, self._texture.strength, step)
        tone = self._tone(luma, floor, settings)
        measures = Measures(self._frame.luma, *self._texture, dark.final, wide)
        self._last = measures, tone
        if tone.amount < _UNSEEN and not settings.exposure:
            self._lift.towards(0.0, step)
            return None

        # The lift that a frame needs is known once it is shaded, so it serves the next frame.
        is_first, maps = self._lift.value is None, self._maps
        lift = self._lift.towards(self._lift_for(shade_frame(measures, tone, maps)), step)
        if is_first:
            shade_frame(measures, tone._replace(lift=lift), maps)
        pivot, most_gain = (luma, colour * cb, colour * cr), max(HIGHEST_GAIN, 1 / tone.t0)
        return Correction(pivot, maps[:2], maps[2:], settings.exposure_factor, most_gain)

    def _judge_scene(self) -> tuple[float, ...]:
        luma = self._frame.luma
        self._light.watch(self._frame, _SCENE_INTERVAL)
        if (inside := inside_bars(luma)) != self._inside:
            self._inside = inside
            self._veil.keep_inside(inside)
        verdict = judge_haze(self._frame, inside)
        return verdict + openness_and_noise(luma, self._texture, inside)

    def _tone(self, light: float, floor: float, settings: HazeSettings) -> Tone:
        """Up to a strength of 1 the effect fades in. Beyond, its guards give way."""
        scene, extra = self._scene, max(settings.strength - 1, 0.0)
        fade, presence = min(settings.strength, 1.0), scene.presence + extra * (1 - scene.presence)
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
            lift=(self._lift.value or 0.0) * min(10 * amount, 1.0),
        )

    def _lift_for(self, sums: Sums) -> float:
        enough = _BRIGHT_ENOUGH * self._frame.luma[self._inside].size
        missing = _KEPT_LIGHT * min(sums.before, enough) - sums.unlifted
        return min(max(missing / (sums.per_lift + 1e-6), 0.0), _MOST_LIFT)
