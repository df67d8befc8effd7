"""The settings of the picture and of the method, and the presets made of them."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from vidhaze.settings.fields import Count, Group, Number, Word

_LARGEST_WORKING_SIDE = 8192

PRESETS: dict[str, dict[str, object]] = {
    "auto": {},
    "modified-dc": {
        "working_size": "600x400",
        "patch": 15,
        "omega": 0.85,
        "t0": 0.1,
        "airlight_fraction": 0.0001,
    },
}
"""Each preset's departures from the defaults below."""


def _known_preset(value: object) -> str:
    if (name := str(value).strip().lower()) not in PRESETS:
        raise ValueError(f"should be one of {', '.join(PRESETS)}")
    return name


def _working_size(value: object) -> object:
    text = "x".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    text = text.strip().lower()
    if text == "full":
        return text
    if text.isdecimal() and 0 < int(text) <= _LARGEST_WORKING_SIDE**2:
        return int(text)
    if match := re.fullmatch(r"(\d+)x(\d+)", text):
        sides = int(match[1]), int(match[2])
        if all(0 < side <= _LARGEST_WORKING_SIDE for side in sides):
            return sides
    raise ValueError(
        f"should be a size such as 600x400 (sides up to {_LARGEST_WORKING_SIDE}), "
        "a number of pixels, or full"
    )


def _colour(value: object) -> object:
    if value is None:
        return None
    try:
        parts = value.split(",") if isinstance(value, str) else value
        red, green, blue = map(float, parts)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise ValueError("should be three numbers: red, green, blue") from None
    if not all(0 <= level <= 255 for level in (red, green, blue)):
        raise ValueError("should have each level in 0..255")
    return red, green, blue


Colour = Annotated[tuple[float, float, float] | None, BeforeValidator(_colour)]
WorkingSize = Annotated[
    Literal["full"] | int | tuple[int, int],
    BeforeValidator(_working_size),
    PlainSerializer(lambda size: "{}x{}".format(*size) if isinstance(size, tuple) else size),
]


class Controls(Group):
    """Picture"""

    preset: Annotated[str, BeforeValidator(_known_preset)] = Field(
        "auto", description=f"The method: {', '.join(PRESETS)}."
    )
    strength: Number = Field(
        1.0, ge=0, le=2, description="How much haze to remove. 0 leaves every pixel as it is."
    )


class Method(Group):
    """Method (the preset sets these)"""

    working_size: WorkingSize = Field(
        57600,
        description="The size at which the haze is estimated: a number of pixels (the frame "
        "keeps its shape), a size such as 600x400 (turned for an upright frame), or full.",
    )
    patch: Count = Field(
        9, ge=1, le=255, description="The side of the dark channel's patch, in working pixels."
    )
    omega: Number = Field(0.85, ge=0, le=1, description="The share of the haze that is removed.")
    t0: Number = Field(
        0.1, ge=0.01, le=1, description="The lowest transmission, which caps the gain at 1/t0."
    )
    airlight: Colour = Field(
        None,
        description="A fixed ambient light: red, green, blue in 0..255. Estimated if not given.",
        examples=[(205, 208, 212)],
    )
    airlight_fraction: Number = Field(
        0.0001,
        gt=0,
        le=1,
        description="The haziest share of the frame, in which the ambient light is sought.",
    )
    airlight_interval: Number = Field(
        0.2, ge=0, le=3600, description="Seconds between estimates of the ambient light."
    )
    airlight_easing: Number = Field(
        1.0,
        ge=0,
        le=3600,
        description="Seconds in which the ambient light moves 63% of the way to a new estimate.",
    )


class Display(Group):
    """Display"""

    view: Annotated[Literal["result", "split", "side-by-side"], Word] = Field(
        "result", description="What to show; the input goes on the left of a comparison."
    )
