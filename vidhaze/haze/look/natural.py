"""The natural look of one shot: what it measures, what it remembers, and its correction."""

import math

from vidhaze.haze.dark_channel import DarkChannel
from vidhaze.haze.judge import judge_haze
from vidhaze.haze.judge.steady import DOUBT, OVERRULING, SteadyVerdict, haze_level
from vidhaze.haze.look.daylight import daylight_for
from vidhaze.haze.look.lift import needed_lift
from vidhaze.haze.look.light import SteadyLight
from vidhaze.haze.look.noise import Noise, measure_noise, smooth_noise
from vidhaze.haze.look.shading import Measures, shade_frame, transmission
from vidhaze.haze.look.survey import Survey, survey
from vidhaze.haze.look.tone import HIGHEST_GAIN, Tone
from vidhaze.haze.look.veil import WideVeil
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.haze.smoothing import EasedEstimate, between, share_of
from vidhaze.kernels.blur import blur
from vidhaze.kernels.jit import Map, aligned
from vidhaze.kernels.tiles import tile_side
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings

_BASE_SIGMA, _TEXTURE_SIGMA = 0.35, 0.24
"""The blur that parts detail from the shapes behind it, and the one that averages it, in tiles."""
_HIDDEN_LIGHT = 0.42
"""With no sky in view the palest thing is an object. The light is this far from it to white."""
_HEADROOM, _MOST_DIMMING = 1.02, 1.4
"""The light is held to this many times the survey's ceiling, by a factor of no more than that."""
_BLUE_SKY = 0.6
"""This share of a bluish sky's colour is taken to be its own, and not the haze's."""
_LEAST_SURVEYED = 0.3
"""The tint goes at least this far from the ambient light's to the survey's, and fully by day."""
_OWN_WEIGHT, _BOOST, _MOST_GAIN, _MOST_CHROMA_GAIN = 0.25, 1.5, 4.0, 3.5
"""These are values for `Tone` at a strength of 1."""
_FLAT_TEXTURE = 0.45 / 255, 1.3 / 255
"""The bounds of the texture that counts as flat. The first is about a codec's rounding."""
_DUSK = 0.2, 0.35
"""The survey's brightness, from night to day. A dark frame stays dark even if the judge errs."""
_OVERCAST = 0.15, 0.34
"""The range of density over which haze comes to hide the daylight."""
_DEEPER_BY_DAY, _BOOST_BY_DAY = 0.8, 1.1
"""Daylight can afford to remove this share of the haze that omega leaves, and to boost more."""
_SURVEY_TIMING, _NOISE_TIMING, _LIFT_TIMING = (0.8, 1.5), (1.6, 1.2), (0.5, 1.9)
"""The seconds between estimates, and the time constant with which they are eased."""
_SLIGHT = 0.2
"""Below this amount, the lift that is needed says little about what a greater one will need."""


class NaturalLook:
    """The default look, which judges the scene and guards the sky, shadows, colours and noise."""

    def __init__(self, frame: WorkingFrame, settings: HazeSettings) -> None:
        self._frame, self._tile_side = frame, tile_side(frame.shape)
        self._maps = tuple(aligned((5, *frame.shape)))
        self._base, self._texture = aligned(frame.shape), aligned(frame.shape)
        self._judge_afresh(settings.sensitivity)
        self._light = SteadyLight(frame, settings)
        self._veil = WideVeil(frame.shape)
        self._surveys: EasedEstimate[Survey] = EasedEstimate()
        self._noises: EasedEstimate[Noise] = EasedEstimate()
        self._noise = Noise()
        self._lifts: EasedEstimate[tuple[float]] = EasedEstimate()
        self._lift: float | None = None
        """The lift for each unit of the amount, so that it fades in step with the rest."""

    def judge(self, source: Picture, step: float, settings: HazeSettings) -> float:
        if settings.sensitivity != self._sensitivity:
            self._judge_afresh(settings.sensitivity)
        self._verdict.follow(step)
        overruled = share_of(settings.strength, 1, OVERRULING) if settings.sensitivity else 0.0
        self._presence = self._verdict.presence + overruled * (1 - self._verdict.presence)
        if self._presence:
            eased = self._noises.follow(
                lambda: measure_noise(source, self._frame.whole()), step, *_NOISE_TIMING
            )
            self._noise = Noise(*eased)
        return self._presence

    def haze_level(self) -> float:
        return haze_level(self._verdict.presence, self._verdict.density)

    def transmission(self) -> Map:
        return transmission(*self._last)

    def ambient_light(self, estimate: Colour, step: float, settings: HazeSettings) -> Colour:
        """Examine the frame, and return the estimate as the survey and the past correct it."""
        smooth_noise(self._frame, self._noise)
        detail, spare = self._maps[:2]
        blur(self._frame.luma, _BASE_SIGMA * self._tile_side, self._base, detail)
        blur(detail, _TEXTURE_SIGMA * self._tile_side, self._texture, spare)
        red, green, blue = self._light.caught_up(estimate, step)
        self._scene = scene = Survey(*self._surveys.follow(self._survey, step, *_SURVEY_TIMING))
        exposure = math.exp(self._light.exposure - scene.exposure)
        self._brightness = exposure * scene.brightness
        if settings.airlight or settings.airlight_region:
            return estimate
        by_day = 1 - self._verdict.night
        ceiling = _HEADROOM * exposure * scene.ceiling
        luma = self._frame.matrix.ycc_of((red, green, blue))[0]
        dimming = min(max(luma / (ceiling + 1e-3), 1.0), _MOST_DIMMING)
        hidden = _HIDDEN_LIGHT * (1 - scene.openness) * by_day
        kept = (1 - hidden) * (1 - by_day * (1 - 1 / dimming))
        estimate = kept * red + hidden, kept * green + hidden, kept * blue + hidden
        return self._light.follow(estimate, step)

    def correction(
        self, dark: DarkChannel, light: Colour, step: float, settings: HazeSettings
    ) -> Correction:
        ycc, veil, maps = self._frame.matrix.ycc_of(light), self._veil, self._maps
        possible = min(settings.strength, 1.0) * min(self._presence / DOUBT, 1)
        lighting = ycc[0], self._verdict.night * possible
        floor = veil.follow((dark.plain, self._base), self._nearby, lighting, step)
        tone = self._tone(ycc, possible, floor, settings)
        measures = Measures(
            *self._frame.planes, self._base, self._texture, dark.final, veil.wide, veil.tiles.light
        )
        self._last = measures, tone
        shade_frame(measures, tone, maps)

        # The lift that a frame needs is known once it is shaded, so it serves the next frame.
        is_first = self._lift is None
        (self._lift,) = self._lifts.follow(self._needed_lift, step, *_LIFT_TIMING)
        if is_first:
            shade_frame(measures, tone._replace(lift=tone.amount * self._lift), maps)
        pivot = tone.light, tone.light * tone.tint[0], tone.light * tone.tint[1]
        most_gain = max(HIGHEST_GAIN, 1 / tone.t0)
        return Correction(pivot, maps[:2], maps[2:4], settings.exposure_factor, most_gain)

    def _judge_afresh(self, sensitivity: float) -> None:
        self._sensitivity = sensitivity
        self._verdict = SteadyVerdict(lambda: judge_haze(self._frame.whole(), sensitivity))

    def _survey(self) -> Survey:
        self._light.watch(_SURVEY_TIMING[0])
        found, self._nearby = survey(self._frame, self._base, self._texture, self._light.exposure)
        return found

    def _needed_lift(self) -> tuple[float]:
        tone = self._last[1]
        lift = needed_lift(self._frame.luma, self._maps[4], tone.daylight)
        return (lift / max(tone.amount, _SLIGHT),)

    def _tone(self, light: Colour, possible: float, floor: float, settings: HazeSettings) -> Tone:
        """Return the frame's parameters. `possible` is the share of the effect that doubt allows.

        Up to a strength of 1 the effect fades in. Above that, its guards are relaxed.
        """
        scene, verdict, (luma, cb, cr) = self._scene, self._verdict, light
        fade, extra = min(settings.strength, 1.0), max(settings.strength - 1, 0.0)
        sure = max(self._presence - DOUBT, 0) / (1 - DOUBT)
        amount = sure * 2 * fade / (1 + fade)  # This is bent against 1/t, for even steps.
        day = (1 - verdict.night) * share_of(verdict.density, *_OVERCAST)
        day *= share_of(self._brightness, *_DUSK)
        daylight = daylight_for(settings.daylight * day * sure**2 * fade, luma)
        colour = (1 - _BLUE_SKY * scene.openness * share_of(cb, 0, 0.01)) / luma
        surveyed = max(daylight.share, _LEAST_SURVEYED)
        flat = min(scene.flat_texture * max(scene.openness, verdict.night), _FLAT_TEXTURE[1])
        luma_limit, chroma_limit = self._noise.gain_limits()
        return Tone(
            amount=amount,
            light=luma,
            tint=between((colour * cb, colour * cr), (scene.blueness, scene.redness), surveyed),
            night=verdict.night * possible,
            daylight=daylight,
            floor=floor,
            wide_weight=settings.omega + _DEEPER_BY_DAY * daylight.share * (1 - settings.omega),
            own_weight=_OWN_WEIGHT + extra * max(settings.omega - _OWN_WEIGHT, 0) / 2,
            t0=settings.t0 / (1 + extra / 2),
            openness=scene.openness * (1 - extra / 2),
            flat_texture=max(flat, _FLAT_TEXTURE[0], self._noise.mottle),
            boost=(_BOOST + _BOOST_BY_DAY * daylight.share) * possible * (1 + 1.5 * extra),
            most_gain=_MOST_GAIN * daylight.exposure * (1 + extra),
            luma_limit=luma_limit * (1 + extra),
            chroma_limit=min(chroma_limit, _MOST_CHROMA_GAIN) * (1 + extra),
            lift=amount * (self._lift or 0.0),
        )
