"""Limit the size of frames and images, so that a corrupt header cannot exhaust the memory."""

from typing import NamedTuple

from vidhaze.errors import VidhazeError


class Limit(NamedTuple):
    """A `Limit` is the maximum number of pixels for one kind of input, such as video."""

    kind: str
    pixels: int

    def check(self, name: object, width: int, height: int) -> None:
        """Raise VidhazeError if width x height exceeds the limit. `name` identifies the input."""
        if width * height > self.pixels:
            raise self.error(name, f"{width}x{height}")

    def error(self, name: object, size: str = "too large") -> VidhazeError:
        return VidhazeError(
            f"{name} is {size}, and the limit for {self.kind} is "
            f"{self.pixels // 10**6} megapixels. Scale it down first."
        )


VIDEO = Limit("video", 70_000_000)
STILL = Limit("a still image", 150_000_000)
