"""The settings of the picture and of the method."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from vidhaze.settings.compound import Colour, Rectangle, WorkingSize
from vidhaze.settings.fields import Count, Group, Number, Word
from vidhaze.settings.presets import PRESETS

MapView = Literal["transmission", "depth", "dark-channel"]
MAP_VIEWS = get_args(MapView)
COMPARISON_VIEWS = "split", "side-by-side"
ADJUSTABLE = "strength", "sensitivity"
"""The settings that can be changed from one frame to the next."""


def _known_preset(value: object) -> str:
    if (name := str(value).strip().lower()) not in PRESETS:
        raise ValueError(f"should be one of {', '.join(PRESETS)}")
    return name


class Controls(Group):
    """Picture"""

    preset: Annotated[str, BeforeValidator(_known_preset)] = Field(
        "auto", description=f"The method: {', '.join(PRESETS)}."
    )
    strength: Number = Field(
        1.0,
        ge=0,
        le=2,
        description="How much haze to remove, from none at 0 to the most at 2.",
    )
    sensitivity: Number = Field(
        0.5,
        ge=0,
        le=1,
        description="How readily a picture is judged hazy, from 0 (never dehaze) to 1 (always).",
    )


class Display(Group):
    """Display"""

    view: Annotated[Literal["result", "split", "side-by-side", MapView], Word] = Field(
        "result",
        description="What to show: the result, a comparison with the input on the left, or a map.",
    )
    colour_map: Annotated[Literal["viridis", "grey"], Word] = Field(
        "viridis",
        description="How a map is drawn: in colour, or as 16-bit grey for other programs. "
        "A still's map can also be written to a .npy file.",
    )


class Method(Group):
    """Method (the preset sets these)"""

    working_size: WorkingSize = Field(
        32400,
        description="The size at which the haze is estimated: a number of pixels (the frame "
        "keeps its shape), a size such as 600x400 (turned for an upright frame), or full.",
    )
    dark_channel: Annotated[Literal["plain", "modified"], Word] = Field(
        "modified", description="The patch minimum, or the form of it that follows edges."
    )
    dark_colours: Annotated[Literal["rgb", "green-blue", "grey"], Word] = Field(
        "rgb", description="The colours that the dark channel takes its minimum from."
    )
    patch: Count = Field(
        15,
        ge=1,
        le=255,
        description="The side of the dark channel's patch, in working pixels. "
        "An even side grows by one.",
    )
    airlight: Colour = Field(
        None,
        description="A fixed ambient light: red, green, blue in 0..255. Estimated if not given.",
        examples=[(205, 208, 212)],
    )
    airlight_region: Rectangle = Field(
        None,
        description="Take the ambient light as the mean of this rectangle of the frame: "
        "left, top, width, height in pixels.",
        examples=[(0, 0, 200, 100)],
    )
    airlight_fraction: Number = Field(
        0.03,
        gt=0,
        le=1,
        description="The haziest share of the frame, in which the ambient light is sought.",
    )
    airlight_pick: Annotated[Literal["brightest", "mean", "max"], Word] = Field(
        "mean",
        description="The ambient light is the brightest of those pixels, their mean, "
        "or the maximum of each colour.",
    )
    airlight_skip_saturated: bool = Field(
        False, description="Leave out pixels in which a colour reaches full scale."
    )
    airlight_interval: Number = Field(
        0.25, ge=0, le=3600, description="Seconds between estimates of the ambient light."
    )
    airlight_easing: Number = Field(
        2.0,
        ge=0,
        le=3600,
        description="Seconds in which the ambient light moves 63% of the way to a new estimate.",
    )
    refine: Annotated[Literal["none", "guided", "matting", "bilateral"], Word] = Field(
        "none", description="How the transmission is fitted to the picture's edges."
    )
    guided_radius: Count = Field(
        30, ge=1, le=1000, description="The radius of the guided filter, in working pixels."
    )
    guided_epsilon: Number = Field(
        1e-4, ge=1e-6, le=1, description="The variance below which the guided filter smooths."
    )
    guided_by: Annotated[Literal["mean", "luma"], Word] = Field(
        "mean", description="The guided filter's guide: the mean of R, G and B, or luma."
    )
    matting_lambda: Number = Field(
        1e-4, ge=1e-6, le=1, description="How closely soft matting keeps to the rough estimate."
    )
    bilateral_space: Number = Field(
        16.0, ge=1, le=1000, description="The bilateral filter's sigma, in working pixels."
    )
    bilateral_range: Number = Field(
        25.0, ge=2, le=255, description="The bilateral filter's sigma, in grey levels of 255."
    )
    look: Annotated[Literal["natural", "plain"], Word] = Field(
        "natural",
        description="Natural judges the scene and guards the sky, the shadows and the colours. "
        "Plain is the papers' recovery as printed.",
    )
    omega: Number = Field(0.75, ge=0, le=1, description="The share of the haze that is removed.")
    t0: Number = Field(
        0.2, ge=0.01, le=1, description="The lowest transmission, which caps the gain at 1/t0."
    )
    daylight: Number = Field(
        1.0,
        ge=0,
        le=1,
        description="How far the natural look brightens a hazy day and takes out its tint. "
        "0 restores the scene in its own light.",
    )
    t_offset: Number = Field(
        0.0, ge=0, le=1, description="Added to the transmission, for a brighter plain look."
    )
    sky_tolerance: Number = Field(
        0.0,
        ge=0,
        le=255,
        description="The plain look leaves pixels within this many levels of the ambient light.",
    )
    sky_edge: Annotated[Literal["hard", "soft"], Word] = Field(
        "soft", description="Whether the effect starts at once or gradually beyond the tolerance."
    )
    exposure: Number = Field(
        0.0, ge=-2, le=2, description="Brightens the result: 1 doubles every level, -1 halves it."
    )
