"""Declare the settings that control the dehazing algorithm and what the output shows."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from vidhaze.settings.compound import Colour, Rectangle, WorkingSize
from vidhaze.settings.fields import Group, Integer, LowerCase, Number
from vidhaze.settings.presets import PRESETS

MapView = Literal["transmission", "depth", "dark-channel"]
MAP_VIEWS = get_args(MapView)
COMPARISON_VIEWS = "split", "side-by-side"
ADJUSTABLE = "strength", "sensitivity"
"""These settings can be changed between any two frames of a running stream."""


def _known_preset(value: object) -> str:
    if (name := str(value).strip().lower()) not in PRESETS:
        raise ValueError(f"should be one of {', '.join(PRESETS)}")
    return name


class Controls(Group):
    """`Controls` holds the main dehazing settings: the preset, the strength and the sensitivity."""

    section_title = "Dehazing"

    preset: Annotated[str, BeforeValidator(_known_preset)] = Field(
        "auto", description=f"The dehazing method. One of: {', '.join(PRESETS)}."
    )
    strength: Number = Field(
        1.0,
        ge=0,
        le=2,
        description="How much haze to remove, from 0 (none) to 2 (most).",
    )
    sensitivity: Number = Field(
        0.5,
        ge=0,
        le=1,
        description="How readily a scene is classified as hazy, from 0 (never dehaze) to 1 "
        "(always dehaze).",
    )


class Display(Group):
    """`Display` holds the settings that choose what the output shows, such as a depth map."""

    section_title = "Display"

    view: Annotated[Literal["result", "split", "side-by-side", MapView], LowerCase] = Field(
        "result",
        description="What to output: the result, a before-and-after comparison, or a map such as "
        "depth. A comparison has the input on the left.",
    )
    colour_map: Annotated[Literal["viridis", "grey"], LowerCase] = Field(
        "viridis",
        description="How to draw a transmission, depth or dark-channel map: in colour, or as "
        "16-bit grey for other programs to read. The map of a still image can also be written to "
        "a .npy file.",
    )


class Method(Group):
    """`Method` holds the parameters of the dehazing algorithm, for which a preset gives values."""

    section_title = "Method (the preset sets these)"

    working_size: WorkingSize = Field(
        32400,
        description="The downscaled size at which haze is estimated: a number of pixels (which "
        "keeps the aspect ratio), a size such as 600x400 (swapped for portrait frames), or "
        "'full'.",
    )
    dark_channel: Annotated[Literal["plain", "modified"], LowerCase] = Field(
        "modified",
        description="The kind of dark channel, from which haze is estimated. 'plain' is the "
        "minimum over a patch, and 'modified' also follows edges to avoid halos.",
    )
    dark_colours: Annotated[Literal["rgb", "green-blue", "grey"], LowerCase] = Field(
        "rgb", description="The colour channels that the dark channel takes its minimum from."
    )
    patch: Integer = Field(
        15,
        ge=1,
        le=255,
        description="The side of the dark channel's square patch, in pixels at the working size. "
        "An even number is rounded up to the next odd one.",
    )
    airlight: Colour = Field(
        None,
        description="A fixed ambient light (the colour of the haze) as red, green and blue, each "
        "from 0 to 255. By default it is estimated.",
        examples=[(205, 208, 212)],
    )
    airlight_region: Rectangle = Field(
        None,
        description="Use the mean colour of this rectangle of the frame as the ambient light: "
        "left, top, width and height in pixels.",
        examples=[(0, 0, 200, 100)],
    )
    airlight_fraction: Number = Field(
        0.03,
        gt=0,
        le=1,
        description="The fraction of the pixels, haziest first, from which the ambient light is "
        "estimated.",
    )
    airlight_pick: Annotated[Literal["brightest", "mean", "max"], LowerCase] = Field(
        "mean",
        description="How to get the ambient light from the haziest pixels: take the brightest "
        "pixel, their mean, or the maximum of each colour channel.",
    )
    airlight_skip_saturated: bool = Field(
        False,
        description="Ignore pixels with a clipped colour channel when estimating the ambient "
        "light.",
    )
    airlight_interval: Number = Field(
        0.25,
        ge=0,
        le=3600,
        description="The time between estimates of the ambient light, in seconds.",
    )
    airlight_easing: Number = Field(
        2.0,
        ge=0,
        le=3600,
        description="The time constant for smoothing the ambient light, in seconds. In this time "
        "it moves 63% of the way to a new estimate.",
    )
    refine: Annotated[Literal["none", "guided", "matting", "bilateral"], LowerCase] = Field(
        "none",
        description="The filter that aligns the transmission map with the edges in the frame.",
    )
    guided_radius: Integer = Field(
        30,
        ge=1,
        le=1000,
        description="The radius of the guided filter, in pixels at the working size.",
    )
    guided_epsilon: Number = Field(
        1e-4,
        ge=1e-6,
        le=1,
        description="The guided filter's regularization. Areas whose variance is below this "
        "value are smoothed.",
    )
    guided_by: Annotated[Literal["mean", "luma"], LowerCase] = Field(
        "mean", description="The guided filter's guide image: the mean of R, G and B, or luma."
    )
    matting_lambda: Number = Field(
        1e-4,
        ge=1e-6,
        le=1,
        description="How closely soft matting follows the unrefined transmission map.",
    )
    bilateral_space: Number = Field(
        16.0,
        ge=1,
        le=1000,
        description="The bilateral filter's spatial sigma, in pixels at the working size.",
    )
    bilateral_range: Number = Field(
        25.0, ge=2, le=255, description="The bilateral filter's range sigma, in 8-bit grey levels."
    )
    look: Annotated[Literal["natural", "plain"], LowerCase] = Field(
        "natural",
        description="How the haze estimate is applied. 'natural' leaves clear scenes alone and "
        "protects the sky, shadows and colours. 'plain' applies the published recovery formula "
        "unchanged.",
    )
    omega: Number = Field(
        0.75, ge=0, le=1, description="The fraction of the estimated haze that is removed."
    )
    t0: Number = Field(
        0.2,
        ge=0.01,
        le=1,
        description="The lower limit on the transmission. It caps the plain look's gain at 1/t0.",
    )
    daylight: Number = Field(
        1.0,
        ge=0,
        le=1,
        description="How much the natural look brightens a hazy daytime scene and removes its "
        "colour cast. 0 keeps the scene's own lighting.",
    )
    t_offset: Number = Field(
        0.0,
        ge=0,
        le=1,
        description="An offset that the plain look adds to the transmission, for a brighter "
        "result.",
    )
    sky_tolerance: Number = Field(
        0.0,
        ge=0,
        le=255,
        description="The plain look does not dehaze pixels within this many 8-bit levels of the "
        "ambient light, which protects the sky.",
    )
    sky_edge: Annotated[Literal["hard", "soft"], LowerCase] = Field(
        "soft",
        description="Whether dehazing starts abruptly or fades in for pixels beyond the sky "
        "tolerance.",
    )
    exposure: Number = Field(
        0.0,
        ge=-2,
        le=2,
        description="Adjust the brightness of the result: 1 doubles every pixel value, and -1 "
        "halves it.",
    )
