"""Provide a synthetic foggy drive as a video source, and write the `vidhaze demo` video."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

from vidhaze import scene
from vidhaze.jobs.video import dehaze_video
from vidhaze.media.file_checks import check_targets
from vidhaze.media.frames import VideoFrame, convert
from vidhaze.media.source import SourceInfo
from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings

_RATE = Fraction(25)
_DEMO_SIZE = (960, 540)
VISIBILITY = 90.0
"""The synthetic fog has this visibility by default, in metres."""


class FoggyDrive:
    """A `FoggyDrive` is a video source that renders a drive down a foggy street.

    It yields yuv420p frames at 25 fps. `size` is (width, height), `seconds` is the duration,
    `start` is the offset into the drive in seconds, and `visibility` is in metres.
    """

    def __init__(
        self,
        size: tuple[int, int],
        seconds: float,
        start: float = 0,
        visibility: float = VISIBILITY,
    ) -> None:
        self._size, self._count = size, max(round(seconds * _RATE), 1)
        self._first, self._visibility = round(start * _RATE), visibility
        self.info = SourceInfo(rate=_RATE, time_base=1 / _RATE, frames_expected=self._count)

    def __iter__(self) -> Iterator[VideoFrame]:
        for index in range(self._count):
            number = self._first + index
            shot = scene.render(float(number / _RATE), self._size)
            foggy = VideoFrame.from_ndarray(scene.fog(shot, self._visibility, seed=number), "bgr24")
            foggy.pts, foggy.time_base = index, self.info.time_base
            yield convert(foggy, "yuv420p")


def write_demo(
    target: Path,
    settings: JobSettings,
    overwrite: bool,
    progress: Callable[[Stats], None] | None,
) -> Stats:
    assert settings.duration, "the drive is endless, so it needs a duration"
    check_targets([target], [], overwrite=overwrite)
    drive = FoggyDrive(_DEMO_SIZE, settings.duration, settings.start)
    return dehaze_video(drive, [target], settings, overwrite, progress)
