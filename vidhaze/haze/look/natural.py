"""The natural look of one shot: what it measures, what it remembers, and its correction."""

import math

from vidhaze.haze.dark_channel import DarkChannel
from vidhaze.haze.judge import judge_haze
from vidhaze.haze.judge.steady import DOUBT, OVERRULING, SteadyVerdict, haze_level
from vidhaze.haze.look.daylight import daylight_for
from vidhaze.haze.look.lift import needed_lift
from vidhaze.haze.look.light import SteadyLight
from vidhaze.haze.look.shading import Measures, shade_frame, transmission
from vidhaze.haze.look.survey import Survey, survey
from vidhaze.haze.look.texture import Texture, measure_texture
from vidhaze.haze.look.tone import HIGHEST_GAIN, Tone
from vidhaze.haze.look.veil import WideVeil
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.haze.smoothing import Eased, EasedEstimate, between, share_of
from vidhaze.kernels.jit import Map, aligned
from vidhaze.picture import Colour
from vidhaze.settings.declaration import HazeSettings

_HIDDEN_LIGHT = 0.35
"""With no sky in view the palest thing is an object. The light is this far from it to white."""
_HEADROOM, _MOST_TOO_PALE = 1.04, 1.4
"""The light is held to this many times the survey's ceiling, by a factor of no more than that."""
_BLUE_SKY = 0.6
"""This share of a bluish sky's colour is taken to be its own, and not the haze's."""
_OWN_WEIGHT, _BOOST, _MOST_GAIN = 0.25, 1.9, 4.0
"""The fields of `Tone`, at a strength of 1."""
_NOISE = 0.45 / 255, 1.3 / 255
"""The bounds of the texture that counts as noise. The first is about a codec's rounding."""
_DUSK = 0.16, 0.35
"""The luma of the brighter tiles, from night to day."""
_DIMMING = 0.15, 0.34
"""The density over which haze comes to hide the daylight."""
_DEEPER_BY_DAY, _OWN_BY_DAY, _BOOST_BY_DAY = 0.8, 0.1, 0.9
"""Daylight can afford to remove this share of the haze that omega leaves, and more of the rest."""
_SURVEY_INTERVAL, _SURVEY_EASING, _LIFT_EASING = 0.8, 1.5, 2.0
_SLIGHT = 0.2
"""Below this amount, the lift that is needed says little of what a greater one will need."""


class NaturalLook:
    def __init__(self, frame: WorkingFrame, settings: HazeSettings) -> None:
        self._frame = frame
        self._maps = tuple(aligned((4, *frame.shape)))
        self._texture = Texture(aligned(frame.shape), aligned(frame.shape))
        self._surveys: EasedEstimate[Survey] = EasedEstimate()
        self._verdict = SteadyVerdict(lambda: judge_haze(frame.whole(), settings.sensitivity))
        self._light = SteadyLight(frame, settings)
        self._veil = WideVeil(frame.shape)
        self._lift: Eased[float] = Eased(_LIFT_EASING)
        """For each unit of the amount, so that it fades in step with the rest."""

    def judge(self, step: float, settings: HazeSettings) -> float:
        self._verdict.follow(step)
        overruled = share_of(settings.strength, 1, OVERRULING) if settings.sensitivity else 0.0
        self._presence = self._verdict.presence + overruled * (1 - self._verdict.presence)
        return self._presence

    def haze_level(self) -> float:
        return haze_level(self._verdict.presence, self._verdict.density)

    def transmission(self) -> Map:
        return transmission(*self._last)

    def ambient_light(self, estimate: Colour, step: float, settings: HazeSettings) -> Colour:
        measure_texture(self._frame.luma, self._texture, (self._maps[0], self._maps[1]))
        red, green, blue = self._light.caught_up(estimate, step)
        eased = self._surveys.follow(self._survey, step, _SURVEY_INTERVAL, _SURVEY_EASING)
        self._scene = scene = Survey(*eased)
        since = math.exp(self._light.exposure - scene.exposure)
        self._lightness = share_of(since * scene.brighter, *_DUSK)
        if settings.airlight or settings.airlight_region:
            return estimate
        by_day = 1 - self._verdict.night
        luma = self._frame.matrix.ycc_of((red, green, blue))[0]
        over = luma / (_HEADROOM * since * scene.ceiling + 1e-3)
        hidden = _HIDDEN_LIGHT * (1 - scene.openness) * by_day
        kept = (1 - hidden) * (1 - by_day * (1 - 1 / min(max(over, 1.0), _MOST_TOO_PALE)))
        estimate = kept * red + hidden, kept * green + hidden, kept * blue + hidden
        return self._light.follow(estimate, step)

    def correction(
        self, dark: DarkChannel, light: Colour, step: float, settings: HazeSettings
    ) -> Correction:
        ycc, planes = self._frame.matrix.ycc_of(light), (dark.plain, *self._texture)
        possible = min(settings.strength, 1.0) * min(self._presence / DOUBT, 1)
        floor = self._veil.follow(
            planes, self._nearby, (ycc[0], self._verdict.night * possible), step
        )
        tone = self._tone(ycc, possible, floor, settings)
        (luma, cb, cr), veil = self._frame.ycc, self._veil
        measures = Measures(luma, cb, cr, *self._texture, dark.final, veil.wide, veil.tiles.shade)
        self._last = measures, tone

        # The lift that a frame needs is known once it is shaded, so it serves the next frame.
        is_first, maps = self._lift.value is None, self._maps
        lift = needed_lift(*shade_frame(measures, tone, maps), tone.daylight.share)
        self._lift.towards(lift / max(tone.amount, _SLIGHT), step)
        if is_first:
            shade_frame(measures, tone._replace(lift=lift), maps)
        pivot = tone.light, tone.light * tone.tint[0], tone.light * tone.tint[1]
        most_gain = max(HIGHEST_GAIN, 1 / tone.t0)
        return Correction(pivot, maps[:2], maps[2:], settings.exposure_factor, most_gain)

    def _survey(self) -> Survey:
        self._light.watch(_SURVEY_INTERVAL)
        found, self._nearby = survey(self._frame, self._texture, self._light.exposure)
        return found

    def _tone(self, light: Colour, possible: float, floor: float, settings: HazeSettings) -> Tone:
        """Up to a strength of 1 the effect fades in. Beyond, its guards give way."""
        scene, verdict, (luma, cb, cr) = self._scene, self._verdict, light
        fade, extra = min(settings.strength, 1.0), max(settings.strength - 1, 0.0)
        sure = max(self._presence - DOUBT, 0) / (1 - DOUBT)
        amount = sure * 2 * fade / (1 + fade)  # bent against 1/t, for even steps
        day = self._lightness * (1 - verdict.night) * share_of(verdict.density, *_DIMMING)
        daylight = daylight_for(settings.daylight * day * sure**2 * fade, luma)
        colour = (1 - _BLUE_SKY * scene.openness * min(max(100 * cb, 0), 1)) / luma
        tint = between((colour * cb, colour * cr), (scene.blueness, scene.redness), daylight.share)
        own = _OWN_WEIGHT + _OWN_BY_DAY * daylight.share
        return Tone(
            amount=amount,
            light=luma,
            tint=tint,
            night=verdict.night * possible,
            daylight=daylight,
            floor=floor,
            shared_weight=settings.omega + _DEEPER_BY_DAY * daylight.share * (1 - settings.omega),
            own_weight=own + extra * max(settings.omega - own, 0) / 2,
            t0=settings.t0 / (1 + extra / 2),
            openness=scene.openness * (1 - extra / 2),
            noise=min(max(scene.noise * max(scene.openness, verdict.night), _NOISE[0]), _NOISE[1]),
            boost=(_BOOST + _BOOST_BY_DAY * daylight.share) * possible * (1 + 1.5 * extra),
            most_gain=_MOST_GAIN * (1 + extra) * daylight.exposure,
            lift=amount * (self._lift.value or 0.0),
        )
