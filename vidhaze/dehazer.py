"""The engine as programs use it: arrays or PyAV frames in, the same kind out."""

from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from vidhaze.errors import UsageError
from vidhaze.haze.engine import Engine
from vidhaze.media import arrays, frames
from vidhaze.media.frames import VideoFrame
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.method import ADJUSTABLE
from vidhaze.settings.resolve import Layer, changed, resolve

Image = TypeVar("Image", NDArray[Any], VideoFrame)


class Dehazer:
    """Dehazes one stream, and remembers its ambient light from frame to frame.

    The keywords are the picture and method settings, which `vidhaze config` lists. `order` is
    the order of an array's colours. Use one dehazer per stream, from one thread at a time.
    """

    def __init__(
        self, preset: str = "auto", *, order: Literal["bgr", "rgb"] = "bgr", **settings: object
    ) -> None:
        if order not in ("bgr", "rgb"):
            raise UsageError(f"order should be 'bgr' or 'rgb', but is {order!r}.")
        self._order = order
        self._engine = Engine(resolve(HazeSettings, Layer({"preset": preset, **settings})))

    def process(self, frame: Image, timestamp: float | None = None) -> Image:
        """A dehazed copy of `frame`, of the same type, shape and format.

        An array is grey, BGR or BGRA, in uint8, uint16, or float in 0..1. `timestamp` is in
        seconds; without it a PyAV frame's own time is used, or else 30 frames a second.
        """
        if isinstance(frame, VideoFrame):
            time = frame.time if timestamp is None else timestamp
            return self._process_frame(frame, time)  # type: ignore[return-value]
        source = arrays.picture_of(frame, self._order)
        if (correction := self._engine.correction_for(source, timestamp)) is None:
            return frame.copy()  # a float array may hold more than the engine's float32 does
        target = source.blank()
        self._engine.apply(correction, source, target)
        return arrays.array_like(frame, target)

    def _process_frame(self, frame: VideoFrame, timestamp: float | None) -> VideoFrame:
        source = frames.direct(frame)
        target = frames.blank_like(source)
        pictures = frames.picture_of(source), frames.picture_of(target)
        is_changed = self._engine.process(*pictures, timestamp)
        if source is frame:
            return target
        # Converting an unchanged frame there and back would round it.
        return frames.restore(target, frame) if is_changed else frames.copy(frame)

    @property
    def strength(self) -> float:
        """From 0 to 2. It can be set between frames, and the picture stays steady."""
        return self._engine.settings.strength

    @strength.setter
    def strength(self, value: float) -> None:
        self._engine.settings = changed(self._engine.settings, {"strength": value})

    @property
    def sensitivity(self) -> float:
        """From 0 (never dehaze) to 1 (always). If it is set, the next frame is judged afresh.

        The papers' presets, and a strength from 1.5, dehaze at any sensitivity above 0.
        """
        return self._engine.settings.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._engine.settings = changed(self._engine.settings, {"sensitivity": value})

    if not TYPE_CHECKING:  # or a type checker would accept any name

        def __setattr__(self, name: str, value: object) -> None:
            """A subclass may keep what it likes."""
            if type(self) is Dehazer and name not in (*ADJUSTABLE, "_order", "_engine"):
                raise AttributeError(
                    f"a Dehazer's {name} cannot be set. Only strength and sensitivity can: "
                    "for any other setting, make a new Dehazer."
                )
            super().__setattr__(name, value)

    @property
    def airlight(self) -> tuple[float, float, float] | None:
        """The ambient light in use: red, green, blue in 0..255. None before the first frame."""
        if (light := self._engine.airlight) is None:
            return None
        return cast(tuple[float, float, float], tuple(round(255 * c, 2) for c in light))

    @property
    def transmission(self) -> NDArray[np.float32] | None:
        """The last frame's transmission in 0..1, at the working size. None before the first."""
        return self._engine.transmission

    @property
    def haze_level(self) -> float | None:
        """How hazy the scene is, from 0 (clear) to 1. None before the first frame."""
        return self._engine.haze_level

    def reset(self) -> None:
        """Forget the frames so far, as at the start of another stream."""
        self._engine.reset()


def dehaze(
    image: Image,
    preset: str = "auto",
    strength: float = 1.0,
    *,
    order: Literal["bgr", "rgb"] = "bgr",
    **settings: object,
) -> Image:
    """A dehazed copy of one still. See `Dehazer` for the arguments."""
    return Dehazer(preset, order=order, strength=strength, **settings).process(image)
