"""Build an output's recipe: the settings that affect the file, as the journal stores them.

A batch processes a file again when its recipe changes.
"""

from pathlib import Path

from vidhaze.media.stills.formats import has_still_suffix
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.encoders import encoder_options, find_encoder
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.footage import Footage
from vidhaze.settings.live import Live
from vidhaze.settings.method import MAP_VIEWS
from vidhaze.settings.resolve import Layer, resolve

Recipe = dict[str, object]

_ENCODING = {"codec", "crf", "bitrate", "encoder_preset"}
_NEVER_STORED = {*Live.model_fields, "copy_clear"}
"""These settings are left out of the settings that the batch journal records for an output.

Settings for cameras and live outputs do not apply to a batch. `copy_clear` does not change a
dehazed file, and the journal marks copied files separately.
"""
_TEMPORAL = {"airlight_interval", "airlight_easing"}
_VERDICT_SETTINGS = "start", "duration", "input_rate", "video_track", "sensitivity"
"""Only these settings affect whether a file is classified as clear.

Stored verdicts are compared as text, so the order must not change.
"""


def recipe_for(output: Path, settings: JobSettings) -> Recipe:
    """Return the preset's name and the non-default settings that can affect the file `output`.

    The values are in JSON form. The preset's defaults are left out, so that a release that adds a
    setting does not change existing recipes.
    """
    defaults = resolve(JobSettings, Layer({"preset": settings.preset}))
    overridden = {name for name, value in settings if value != getattr(defaults, name)}
    stored = {"preset", *overridden} - _NEVER_STORED - _without_effect(output, settings)
    if settings.view not in MAP_VIEWS:
        stored.discard("colour_map")
    return settings.model_dump(mode="json", include=stored)


def verdict_settings(recipe: Recipe) -> Recipe:
    """Return only the settings in `recipe` that affect whether a file is classified as clear."""
    return {name: recipe[name] for name in _VERDICT_SETTINGS if name in recipe}


def _without_effect(output: Path, settings: JobSettings) -> set[str]:
    """Return the names of the settings that make no difference to the file `output`."""
    if has_still_suffix(output):
        return _TEMPORAL | (set(Footage.model_fields) - {"size"})
    if output.suffix.lower() == ".y4m":
        return _ENCODING if settings.forced_format else {*_ENCODING, "pixel_format"}
    default = container_for(output).video_codec
    codec = find_encoder(settings.codec or default).name

    def encoding(footage: Footage) -> object:
        return encoder_options(codec, footage), footage.bitrate

    # A setting is redundant if it only repeats the default, as `--crf 20` does for libx264.
    chosen = encoding(settings)
    redundant = {
        name for name in _ENCODING if encoding(settings.model_copy(update={name: None})) == chosen
    }
    return redundant if codec == default else redundant - {"codec"}
