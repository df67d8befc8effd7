"""The settings that shaped one output, in the form that the journal keeps and compares."""

from pathlib import Path

from vidhaze.media.stills import has_still_suffix
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.encoders import encoder_options, find_encoder
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.footage import Footage
from vidhaze.settings.live import Live
from vidhaze.settings.method import MAP_VIEWS
from vidhaze.settings.resolve import Layer, resolve

Recipe = dict[str, object]

_ENCODING = {"codec", "crf", "bitrate", "encoder_preset"}
_NEVER_KEPT = {*Live.model_fields, "copy_clear"}
"""A dehazed file is the same with `copy_clear`, and the journal marks a copy by itself."""
_OVER_TIME = {"airlight_interval", "airlight_easing"}
_DECIDE_VERDICT = "start", "duration", "input_rate", "video_track", "sensitivity"
"""The only settings that a verdict depends on. Stored verdicts have them in this order."""


def recipe_for(output: Path, settings: JobSettings) -> Recipe:
    """The preset, and what departs from it and can affect this kind of file.

    Defaults are left out, so a release that adds a setting finds every recipe unchanged.
    """
    usual = resolve(JobSettings, Layer({"preset": settings.preset}))
    departures = {name for name, value in settings if value != getattr(usual, name)}
    kept = {"preset", *departures} - _NEVER_KEPT - _without_effect(output, settings)
    if settings.view not in MAP_VIEWS:
        kept.discard("colour_map")
    return settings.model_dump(mode="json", include=kept)


def verdict_settings(recipe: Recipe) -> Recipe:
    """Return the part of a recipe that decides whether its source is judged clear."""
    return {name: recipe[name] for name in _DECIDE_VERDICT if name in recipe}


def _without_effect(output: Path, settings: JobSettings) -> set[str]:
    if has_still_suffix(output):
        return _OVER_TIME | (set(Footage.model_fields) - {"size"})
    if output.suffix.lower() == ".y4m":
        return _ENCODING if settings.forced_format else {*_ENCODING, "pixel_format"}
    default = container_for(output).video_codec
    codec = find_encoder(settings.codec or default).name

    def encoding(footage: Footage) -> object:
        return encoder_options(codec, footage), footage.bitrate

    # As with `--crf 20`, which only spells out what libx264 would have been given anyway.
    chosen = encoding(settings)
    idle = {
        name for name in _ENCODING if encoding(settings.model_copy(update={name: None})) == chosen
    }
    return idle if codec == default else idle - {"codec"}
