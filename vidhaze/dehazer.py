"""Provide the public API for dehazing NumPy arrays and PyAV frames."""

from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from vidhaze.errors import UsageError
from vidhaze.haze.engine import Engine
from vidhaze.media import arrays, frames
from vidhaze.media.frames import VideoFrame
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.method import ADJUSTABLE
from vidhaze.settings.resolve import Layer, resolve, with_changes

Image = TypeVar("Image", NDArray[Any], VideoFrame)


class Dehazer:
    """A `Dehazer` removes haze from the frames of one video stream.

    It smooths its estimates from frame to frame to avoid flicker, and restarts them at a scene cut
    or a change of frame size. Use one dehazer for each stream, from one thread at a time. Separate
    dehazers can run in parallel threads.

    Args:
        preset: The method: "auto", "modified-dc", "guided", "matting", "bilateral" or
            "underwater". Only "auto" leaves frames that are classified as clear unchanged.
        order: The channel order of colour arrays: "bgr" as in OpenCV, or "rgb" as in Pillow.
            It does not affect PyAV frames.
        **settings: Any setting from the Dehazing and Method sections that `vidhaze config`
            prints, such as `strength=1.2`. These override the preset's values.

    Raises:
        UsageError: The preset, the order or a setting is unknown or has an invalid value.
    """

    def __init__(
        self, preset: str = "auto", *, order: Literal["bgr", "rgb"] = "bgr", **settings: object
    ) -> None:
        if order not in ("bgr", "rgb"):
            raise UsageError(f"order should be 'bgr' or 'rgb', but is {order!r}.")
        self._order = order
        self._engine = Engine(resolve(HazeSettings, Layer({"preset": preset, **settings})))

    def process(self, frame: Image, timestamp: float | None = None) -> Image:
        """Return a dehazed copy of the stream's next frame, without modifying the input.

        Args:
            frame: An `av.VideoFrame`, or a NumPy array of height x width with an optional last
                axis of 1 (grey), 3 (colour) or 4 (colour and alpha) channels. An array must be
                uint8, uint16, or float in 0..1.
            timestamp: The frame's time in seconds, which paces the smoothing. The default is a
                PyAV frame's own time. Without either, 30 frames per second are assumed.

        Returns:
            A new array of the same shape and dtype, with alpha unchanged, or a new PyAV frame
            with the same size, pixel format, timestamp and colour tags.

        Raises:
            UsageError: The frame has an unsupported type, shape or dtype, a float array is far
                outside 0..1, or the `airlight_region` setting extends outside the frame.
        """
        if isinstance(frame, VideoFrame):
            time = frame.time if timestamp is None else timestamp
            return self._process_frame(frame, time)  # type: ignore[return-value]
        source = arrays.picture_of(frame, self._order)
        if (correction := self._engine.correction_for(source, timestamp)) is None:
            # Copying the input keeps the precision and range that the engine's float32 would lose.
            return frame.copy()
        target = source.blank()
        self._engine.apply(correction, source, target)
        return arrays.array_like(frame, target)

    def _process_frame(self, frame: VideoFrame, timestamp: float | None) -> VideoFrame:
        source = frames.to_supported_format(frame)
        target = frames.blank_like(source)
        pictures = frames.picture_of(source), frames.picture_of(target)
        is_changed = self._engine.process(*pictures, timestamp)
        if source is frame:
            return target
        # Converting an unchanged frame back to its pixel format would add rounding errors.
        return frames.restore(target, frame) if is_changed else frames.copy(frame)

    @property
    def strength(self) -> float:
        """Get or set how much haze is removed, from 0 (none) to 2 (the most). The default is 1.

        A new value applies from the next frame and keeps the smoothed estimates. Setting a value
        outside the range raises `UsageError`.
        """
        return self._engine.settings.strength

    @strength.setter
    def strength(self, value: float) -> None:
        self._engine.settings = with_changes(self._engine.settings, {"strength": value})

    @property
    def sensitivity(self) -> float:
        """Get or set how readily frames are classified as hazy, from 0 (never) to 1 (always).

        The default is 0.5. After a change, the next frame is classified from scratch. Setting a
        value outside the range raises `UsageError`. With a preset other than "auto", or a strength
        of 1.5 or more, every frame is dehazed at any sensitivity above 0.
        """
        return self._engine.settings.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._engine.settings = with_changes(self._engine.settings, {"sensitivity": value})

    # A type checker that saw `__setattr__` would accept assignments to any name.
    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: object) -> None:
            """Reject setting any public attribute except `strength` and `sensitivity`.

            Subclasses are exempt, so that they can have attributes of their own.
            """
            if type(self) is Dehazer and name not in (*ADJUSTABLE, "_order", "_engine"):
                raise AttributeError(
                    f"a Dehazer's {name} cannot be set. Only strength and sensitivity can be "
                    "changed. For any other setting, create a new Dehazer."
                )
            super().__setattr__(name, value)

    @property
    def airlight(self) -> tuple[float, float, float] | None:
        """Return the ambient light (the colour of the haze) as red, green and blue in 0..255.

        The value is the one used for the last frame. It is None before the first frame and after
        `reset`.
        """
        if (light := self._engine.airlight) is None:
            return None
        return cast(tuple[float, float, float], tuple(round(255 * c, 2) for c in light))

    @property
    def transmission(self) -> NDArray[np.float32] | None:
        """Return the last frame's transmission map, from 0 (opaque haze) to 1 (no haze).

        The map is a float32 array of height x width at the working size, the downscaled size at
        which haze is estimated (135 x 240 for 16:9 video by default). It shows the haze that was
        removed, so it depends on `strength`. It is None before the first frame and after `reset`.
        """
        return self._engine.transmission

    @property
    def haze_level(self) -> float | None:
        """Return how hazy the scene looks, from 0 (clear) to 1 (dense fog).

        The level comes from the haze classifier and is not a measurement of visibility. It is None
        before the first frame and after `reset`.
        """
        return self._engine.haze_level

    def reset(self) -> None:
        """Discard all state from earlier frames, as at the start of a new stream.

        The settings are kept. Scene cuts and changes of frame size are detected without a reset.
        """
        self._engine.reset()


def dehaze(
    image: Image,
    preset: str = "auto",
    strength: float = 1.0,
    *,
    order: Literal["bgr", "rgb"] = "bgr",
    **settings: object,
) -> Image:
    """Return a dehazed copy of a still image, without modifying the input.

    For video, use `Dehazer`, which smooths its estimates between frames.

    Args:
        image: An `av.VideoFrame`, or a NumPy array of height x width with an optional last axis
            of 1 (grey), 3 (colour) or 4 (colour and alpha) channels. An array must be uint8,
            uint16, or float in 0..1.
        preset: The method: "auto", "modified-dc", "guided", "matting", "bilateral" or
            "underwater". Only "auto" leaves an image that is classified as clear unchanged.
        strength: How much haze to remove, from 0 (none) to 2 (the most).
        order: The channel order of a colour array: "bgr" as in OpenCV, or "rgb" as in Pillow.
        **settings: Any other setting from the Dehazing and Method sections that `vidhaze config`
            prints, such as `daylight=0`. These override the preset's values.

    Returns:
        A new image of the same type, shape and dtype or pixel format.

    Raises:
        UsageError: The image has an unsupported type, shape, dtype or value range, or an
            argument or setting is unknown or has an invalid value.
    """
    return Dehazer(preset, order=order, strength=strength, **settings).process(image)
