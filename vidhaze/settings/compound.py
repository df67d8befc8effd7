"""Parse the settings that hold several numbers: colours, rectangles and the working size."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainSerializer

_LARGEST_WORKING_SIDE = 8192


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


def _numbers(value: object, names: str) -> tuple[float, ...]:
    """Parse a sequence or a comma-separated string into one number for each word of `names`."""
    try:
        parts = value.split(",") if isinstance(value, str) else value
        numbers = tuple(map(float, parts))  # type: ignore[call-overload]
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) != len(names.split()):
        raise ValueError(f"should be {len(names.split())} numbers: {names}")
    return numbers


def _rectangle(value: object) -> object:
    if value is None:
        return None
    numbers = _numbers(value, "left, top, width, height")
    if not all(n >= 0 and n.is_integer() for n in numbers) or 0 in numbers[2:]:
        raise ValueError("should be non-negative integers, with a width and a height above 0")
    return numbers


def _colour(value: object) -> object:
    if value is None:
        return None
    levels = _numbers(value, "red, green, blue")
    if not all(0 <= level <= 255 for level in levels):
        raise ValueError("should have each value between 0 and 255")
    return levels


Colour = Annotated[tuple[float, float, float] | None, BeforeValidator(_colour)]
"""A colour is red, green and blue, each from 0 to 255, or None if it is not set."""
Rectangle = Annotated[tuple[int, int, int, int] | None, BeforeValidator(_rectangle)]
"""A rectangle is left, top, width and height in pixels, or None if it is not set."""
WorkingSize = Annotated[
    Literal["full"] | int | tuple[int, int],
    BeforeValidator(_working_size),
    PlainSerializer(lambda size: "{}x{}".format(*size) if isinstance(size, tuple) else size),
]
"""The size at which haze is estimated is "full", an area in pixels, or two side lengths.

An area keeps the frame's aspect ratio. Side lengths are swapped if necessary to match a portrait or
landscape frame.
"""
