"""Implement the natural look, the default way to turn a haze estimate into a correction.

For each frame, this module classifies the scene, measures its noise, adjusts the ambient light,
derives the frame's `LookParams`, and computes the gain and offset maps. Everything beyond the haze
model and the dark channel is vidhaze's own heuristic. docs/picture.md gives an overview.
"""

import math

from vidhaze.haze.classifier import classify_haze
from vidhaze.haze.classifier.smoothed import (
    DETAIL_ONLY_LEVEL,
    OVERRIDE_STRENGTH,
    SmoothedVerdict,
    haze_level,
)
from vidhaze.haze.dark_channel import DarkChannel
from vidhaze.haze.look.daylight import daylight_for
from vidhaze.haze.look.gain_maps import InputMaps, compute_gain_maps, transmission
from vidhaze.haze.look.light_stabilizer import LightStabilizer
from vidhaze.haze.look.midtones import required_boost
from vidhaze.haze.look.noise import Noise, measure_noise, smooth_noise
from vidhaze.haze.look.regional_haze import HazeTracker
from vidhaze.haze.look.scene_stats import SceneStats, measure_scene
from vidhaze.haze.look.tone import MAX_DETAIL_GAIN, LookParams
from vidhaze.haze.recover.correction import Correction
from vidhaze.haze.smoothing import PeriodicEstimate, lerp, linear_step
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.blur import blur
from vidhaze.kernels.jit import Map, aligned
from vidhaze.kernels.tiles import tile_side
from vidhaze.picture import Colour, Picture
from vidhaze.settings.declaration import HazeSettings

_BASE_SIGMA = 0.35
"""The blur that separates luma into a base layer and detail has this sigma, in tile widths."""
_TEXTURE_SIGMA = 0.24
"""The blur that averages absolute detail into a texture map has this sigma, in tile widths."""
_NO_SKY_BRIGHTENING = 0.42
"""With no sky in view, the ambient light is moved this fraction of the way to white.

The brightest area is then an object, which is darker than the true ambient light.
"""
_PEAK_MARGIN = 1.02
"""By day, the ambient light is dimmed towards this multiple of `SceneStats.peak_luma`.

That is the luma of the brightest area that is high enough in the frame to be sky or fog. Only a
brighter ambient light is dimmed, and by at most `_MAX_DIMMING`.
"""
_MAX_DIMMING = 1.4
"""An ambient light that is too bright for the scene is divided by at most this factor."""
_SKY_OWN_CHROMA = 0.6
"""This fraction of a bluish sky's chroma is attributed to the sky itself, not to the haze."""
_MIN_SCENE_TINT_WEIGHT = 0.3
"""The haze's tint (chroma divided by luma) is a weighted mean of two estimates.

The estimate measured across the scene has at least this weight, and weight 1 with full daylight
brightening. The other estimate is the ambient light's colour.
"""
_PIXEL_OMEGA = 0.25
"""At strength 1, this fraction of a pixel's haze in excess of its region's haze is removed."""
_DETAIL_BOOST = 1.5
"""At strength 1, up to this value is added to the gain on faint detail."""
_MAX_BOOSTED_GAIN = 4.0
"""At strength 1, enhancement raises detail's gain to at most this times `Daylight.exposure`."""
_MAX_CHROMA_GAIN = 3.5
"""At strength 1, the chroma gain never exceeds this value."""
_FLAT_THRESHOLD_RANGE = 0.45 / 255, 1.3 / 255
"""The measured texture threshold for flat areas is clamped to this range of luma differences.

The lower bound is about the size of a codec's rounding error.
"""
_DAYLIGHT_LUMA_RANGE = 0.2, 0.35
"""Daylight brightening fades in over this range of the frame's 85th-percentile tile luma.

A dark frame therefore stays dark even if the classifier mistakes night for day.
"""
_DAYLIGHT_DENSITY_RANGE = 0.15, 0.34
"""Daylight brightening fades in over this range of haze density (mean of 1 - transmission)."""
_EXTRA_OMEGA_BY_DAY = 0.8
"""When daytime fog is brightened, this fraction of the remaining regional haze is removed too.

The remaining haze is what the `omega` setting leaves: 1 - omega of the estimate.
"""
_EXTRA_BOOST_BY_DAY = 1.1
"""When daytime fog is fully brightened, this value is added to the gain on faint detail."""
_SCENE_TIMING, _NOISE_TIMING, _MIDTONE_TIMING = (0.8, 1.5), (1.6, 1.2), (0.5, 1.9)
"""Each pair is a measurement interval and a smoothing time constant, both in seconds."""
_MIN_AMOUNT = 0.2
"""The measured mid-tone boost is divided by max(`LookParams.amount`, this value).

The quotient is smoothed over time, and then multiplied by each frame's amount. The lower limit
exists because the boost needed when very little haze is removed is a poor predictor of the boost
needed when more is removed.
"""


class NaturalLook:
    """A `NaturalLook` dehazes one shot while protecting the sky, shadows and colours.

    It is the default look. It also limits noise, and leaves frames that are classified as clear
    unchanged.
    """

    def __init__(self, frame: WorkingFrame, settings: HazeSettings) -> None:
        self._frame, self._tile_side = frame, tile_side(frame.shape)
        self._maps = tuple(aligned((5, *frame.shape)))
        """These five maps hold luma gain and offset, chroma gain and offset, and dehazed luma.

        The dehazed luma is stored before its mid-tones are brightened.
        """
        self._base, self._texture = aligned(frame.shape), aligned(frame.shape)
        self._reset_classifier(settings.sensitivity)
        self._stabilizer = LightStabilizer(frame, settings)
        self._haze = HazeTracker(frame.shape)
        self._scene_estimate: PeriodicEstimate[SceneStats] = PeriodicEstimate()
        self._noise_estimate: PeriodicEstimate[Noise] = PeriodicEstimate()
        self._noise = Noise()
        self._boost_estimate: PeriodicEstimate[tuple[float]] = PeriodicEstimate()
        self._unit_boost: float | None = None
        """This is the mid-tone boost divided by the dehazing amount.

        It is multiplied by each frame's amount, so the boost fades with the dehazing.
        """

    def classify(self, source: Picture, dt: float, settings: HazeSettings) -> float:
        """Classify the frame, and return the fraction of the dehazing effect (0..1) to apply.

        As `settings.strength` rises above 1, even a frame that is classified as clear gets more and
        more of the effect. If the result is above 0, the noise estimate is updated too.
        """
        if settings.sensitivity != self._sensitivity:
            self._reset_classifier(settings.sensitivity)
        self._verdict.update(dt)
        level, override = self._verdict.effect_level, 0.0
        if settings.sensitivity:
            override = linear_step(settings.strength, 1, OVERRIDE_STRENGTH)
        self._effect_level = level + override * (1 - level)
        if self._effect_level:
            smoothed = self._noise_estimate.update(
                lambda: measure_noise(source, self._frame.complete()), dt, *_NOISE_TIMING
            )
            self._noise = Noise(*smoothed)
        return self._effect_level

    def haze_level(self) -> float:
        return haze_level(self._verdict.effect_level, self._verdict.density)

    def transmission(self) -> Map:
        return transmission(*self._last)

    def ambient_light(self, estimate: Colour, dt: float, settings: HazeSettings) -> Colour:
        """Measure the frame, and return the RGB ambient light `estimate` adjusted and stabilized.

        This also denoises the working frame and computes its blurred luma and texture, which
        `correction` needs. By day, the estimate is dimmed if it is brighter than the upper part of
        the frame, and moved towards white if no sky is visible. An ambient light that the user
        fixed, by colour or by region, is returned unchanged.
        """
        smooth_noise(self._frame, self._noise)
        detail, scratch = self._maps[:2]
        blur(self._frame.luma, _BASE_SIGMA * self._tile_side, self._base, detail)
        blur(detail, _TEXTURE_SIGMA * self._tile_side, self._texture, scratch)
        red, green, blue = self._stabilizer.match_exposure(estimate, dt)
        smoothed = self._scene_estimate.update(self._measure_scene, dt, *_SCENE_TIMING)
        self._scene = scene = SceneStats(*smoothed)
        exposure = math.exp(self._stabilizer.log_exposure - scene.log_exposure)
        self._brightness = exposure * scene.brightness
        if settings.airlight or settings.airlight_region:
            return estimate
        by_day = 1 - self._verdict.night
        max_luma = _PEAK_MARGIN * exposure * scene.peak_luma
        luma = self._frame.matrix.ycc_of((red, green, blue))[0]
        dimming = min(max(luma / (max_luma + 1e-3), 1.0), _MAX_DIMMING)
        whitening = _NO_SKY_BRIGHTENING * (1 - scene.sky_confidence) * by_day
        scale = (1 - whitening) * (1 - by_day * (1 - 1 / dimming))
        estimate = scale * red + whitening, scale * green + whitening, scale * blue + whitening
        return self._stabilizer.limit_rate(estimate, dt)

    def correction(
        self, dark: DarkChannel, light: Colour, dt: float, settings: HazeSettings
    ) -> Correction:
        ycc, haze, maps = self._frame.matrix.ycc_of(light), self._haze, self._maps
        detail_level = min(settings.strength, 1.0) * min(self._effect_level / DETAIL_ONLY_LEVEL, 1)
        lighting = ycc[0], self._verdict.night * detail_level
        global_haze = haze.update((dark.plain, self._base), self._local_stats, lighting, dt)
        params = self._frame_params(ycc, detail_level, global_haze, settings)
        inputs = InputMaps(
            *self._frame.planes,
            self._base,
            self._texture,
            dark.final,
            haze.regional,
            haze.tiles.ambient,
        )
        self._last = inputs, params
        compute_gain_maps(inputs, params, maps)

        # The mid-tone boost can be measured only after the maps are computed, so it applies from
        # the next frame. The first frame of a shot is computed twice.
        is_first = self._unit_boost is None
        (self._unit_boost,) = self._boost_estimate.update(
            self._measure_unit_boost, dt, *_MIDTONE_TIMING
        )
        if is_first:
            compute_gain_maps(
                inputs, params._replace(midtone_boost=params.amount * self._unit_boost), maps
            )
        haze_ycc = params.ambient, params.ambient * params.tint[0], params.ambient * params.tint[1]
        max_gain = max(MAX_DETAIL_GAIN, 1 / params.t0)
        return Correction(haze_ycc, maps[:2], maps[2:4], settings.exposure_factor, max_gain)

    def _reset_classifier(self, sensitivity: float) -> None:
        self._sensitivity = sensitivity
        self._verdict = SmoothedVerdict(lambda: classify_haze(self._frame.complete(), sensitivity))

    def _measure_scene(self) -> SceneStats:
        self._stabilizer.update_max_rate(_SCENE_TIMING[0])
        stats, self._local_stats = measure_scene(
            self._frame, self._base, self._texture, self._stabilizer.log_exposure
        )
        return stats

    def _measure_unit_boost(self) -> tuple[float]:
        params = self._last[1]
        needed = required_boost(self._frame.luma, self._maps[4], params.daylight)
        return (needed / max(params.amount, _MIN_AMOUNT),)

    def _frame_params(
        self, light: Colour, detail_level: float, global_haze: float, settings: HazeSettings
    ) -> LookParams:
        """Return the natural look's parameters for the current frame.

        `light` is the ambient light as YCbCr. `detail_level` (0..1) scales the detail boost, which
        applies even when the classifier is unsure. `global_haze` is the dark channel of the nearest
        objects. A strength up to 1 fades the effect in, and a higher one relaxes the gain limits.
        """
        scene, verdict, (luma, cb, cr) = self._scene, self._verdict, light
        fade, extra = min(settings.strength, 1.0), max(settings.strength - 1, 0.0)
        confidence = max(self._effect_level - DETAIL_ONLY_LEVEL, 0) / (1 - DETAIL_ONLY_LEVEL)
        # The gain 1/t grows faster than the amount. This concave curve compensates, so that equal
        # steps of strength look equal.
        amount = confidence * 2 * fade / (1 + fade)
        day = (1 - verdict.night) * linear_step(verdict.density, *_DAYLIGHT_DENSITY_RANGE)
        day *= linear_step(self._brightness, *_DAYLIGHT_LUMA_RANGE)
        daylight = daylight_for(settings.daylight * day * confidence**2 * fade, luma)
        tint_factor = (1 - _SKY_OWN_CHROMA * scene.sky_confidence * linear_step(cb, 0, 0.01)) / luma
        scene_tint_weight = max(daylight.amount, _MIN_SCENE_TINT_WEIGHT)
        airlight_tint = tint_factor * cb, tint_factor * cr
        flat = scene.flat_texture * max(scene.sky_confidence, verdict.night)
        flat = min(flat, _FLAT_THRESHOLD_RANGE[1])
        extra_omega = _EXTRA_OMEGA_BY_DAY * daylight.amount * (1 - settings.omega)
        detail_boost = _DETAIL_BOOST + _EXTRA_BOOST_BY_DAY * daylight.amount
        max_luma_gain, max_chroma_gain = self._noise.gain_limits()
        return LookParams(
            amount=amount,
            ambient=luma,
            tint=lerp(airlight_tint, (scene.tint_cb, scene.tint_cr), scene_tint_weight),
            night=verdict.night * detail_level,
            daylight=daylight,
            global_haze=global_haze,
            regional_omega=settings.omega + extra_omega,
            pixel_omega=_PIXEL_OMEGA + extra * max(settings.omega - _PIXEL_OMEGA, 0) / 2,
            t0=settings.t0 / (1 + extra / 2),
            sky_confidence=scene.sky_confidence * (1 - extra / 2),
            flat_threshold=max(flat, _FLAT_THRESHOLD_RANGE[0], self._noise.blotch_amplitude),
            detail_boost=detail_boost * detail_level * (1 + 1.5 * extra),
            max_boosted_gain=_MAX_BOOSTED_GAIN * daylight.exposure * (1 + extra),
            max_luma_gain=max_luma_gain * (1 + extra),
            max_chroma_gain=min(max_chroma_gain, _MAX_CHROMA_GAIN) * (1 + extra),
            midtone_boost=amount * (self._unit_boost or 0.0),
        )
