"""Read the packets of one camera connection until it breaks or the run stops."""

import threading
import time
from collections.abc import Iterator
from typing import Any

from av.container import InputContainer

from vidhaze.media.packets import padded_packet
from vidhaze.sources.camera.key_frames import NO_FRAMES, NoVideoError
from vidhaze.sources.camera.read_timeout import ReadWatchdog

IMAGE_FORMATS = ("mjpeg", "jpeg_pipe", "png_pipe", "image2")

_POLL_INTERVAL = 0.003


class PacketReader:
    """A `PacketReader` yields a camera's packets until the stream ends or `stop_event` is set.

    A webcam that has no frame ready is polled for up to `timeout` seconds. `is_device` marks a
    webcam, whose packets are copied out of the driver's buffers.
    """

    def __init__(
        self,
        container: InputContainer,
        timeout: float,
        stop_event: threading.Event,
        *,
        is_device: bool,
    ) -> None:
        self._container, self._timeout, self._stop_event = container, timeout, stop_event
        self._is_device = is_device
        self._watchdog: ReadWatchdog | None = None

    def use_watchdog(self) -> None:
        """Enforce the read timeout with a `ReadWatchdog`, which takes less CPU than PyAV does.

        The saving matters when the video is copied, so that decoding is not the main cost.
        """
        self._watchdog = ReadWatchdog(self._container)

    def __iter__(self) -> Iterator[Any]:
        last_packet = time.monotonic()
        while not self._stop_event.is_set():
            try:
                for packet in (self._watchdog or self._container).demux():
                    if self._stop_event.is_set():
                        break
                    yield _owned_copy(packet) if self._is_device and packet.size else packet
                    last_packet = time.monotonic()
                return
            except IndexError:
                # PyAV raises this at the end of the stream if a track appeared after the header.
                return
            except BlockingIOError:  # The webcam has no frame ready yet.
                if time.monotonic() - last_packet > self._timeout:
                    raise NoVideoError(NO_FRAMES) from None
                self._stop_event.wait(_POLL_INTERVAL)
            except OSError:  # FFmpeg reports the end of a response without a length as an error.
                if self._container.format.name in IMAGE_FORMATS and not self._container.size:
                    return
                raise

    def close(self) -> None:
        if self._watchdog:
            self._watchdog.close()


def _owned_copy(packet: Any) -> Any:
    """Return a copy of a capture device's packet that owns its data.

    The original points into the device's buffers. Using a frame made from it after the device has
    closed would crash the process.
    """
    copy = padded_packet(bytes(packet))
    copy.is_keyframe = packet.is_keyframe
    copy.stream, copy.pts, copy.time_base = packet.stream, packet.pts, packet.time_base
    return copy
