"""The largest frames that are read, so that a false header cannot use up the memory."""

from typing import NamedTuple

from vidhaze.errors import VidhazeError


class Limit(NamedTuple):
    kind: str
    pixels: int

    def check(self, name: object, width: int, height: int) -> None:
        if width * height > self.pixels:
            raise self.error(name, f"{width}x{height}")

    def error(self, name: object, size: str = "too large") -> VidhazeError:
        return VidhazeError(
            f"{name} is {size}, and the limit for {self.kind} is "
            f"{self.pixels // 10**6} megapixels. Scale it down first."
        )


VIDEO = Limit("video", 70_000_000)
STILL = Limit("a still", 150_000_000)
