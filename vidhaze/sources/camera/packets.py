"""Reading the packets of one connection, until it breaks or the run ends."""

import threading
import time
from collections.abc import Iterator
from typing import Any

from av.container import InputContainer

from vidhaze.media.packets import padded_packet
from vidhaze.sources.camera.key_frames import NoPictureError
from vidhaze.sources.camera.read_timeout import LazyTimeout

IMAGE_FORMATS = ("mjpeg", "jpeg_pipe", "png_pipe", "image2")

_POLL_INTERVAL = 0.003


class PacketReader:
    def __init__(
        self, container: InputContainer, timeout: float, ending: threading.Event, *, is_device: bool
    ) -> None:
        self._container, self._timeout, self._ending = container, timeout, ending
        self._is_device = is_device
        self._read_timeout: LazyTimeout | None = None

    def relax_timeout(self) -> None:
        """Make the timeout cheaper, which matters once decoding is no longer the main cost."""
        self._read_timeout = LazyTimeout(self._container)

    def __iter__(self) -> Iterator[Any]:
        last_packet = time.monotonic()
        while not self._ending.is_set():
            try:
                for packet in (self._read_timeout or self._container).demux():
                    if self._ending.is_set():
                        break
                    yield _owned(packet) if self._is_device and packet.size else packet
                    last_packet = time.monotonic()
                return
            except IndexError:
                return  # PyAV's last step, if a track appeared after the header
            except BlockingIOError:  # a webcam has no frame just yet
                if time.monotonic() - last_packet > self._timeout:
                    raise NoPictureError("it sends no picture") from None
                self._ending.wait(_POLL_INTERVAL)
            except OSError:  # FFmpeg reports the end of a response without a length as an error.
                if self._container.format.name in IMAGE_FORMATS and not self._container.size:
                    return
                raise

    def close(self) -> None:
        if self._read_timeout:
            self._read_timeout.close()


def _owned(packet: Any) -> Any:
    """A device lends its own buffers. A frame that outlived it would crash the process."""
    copy = padded_packet(bytes(packet))
    copy.is_keyframe = packet.is_keyframe
    copy.stream, copy.pts, copy.time_base = packet.stream, packet.pts, packet.time_base
    return copy
