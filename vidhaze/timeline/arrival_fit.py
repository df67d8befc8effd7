"""Finds from a camera's arrival times how its video timestamps must be corrected."""

import itertools
import math
from collections import deque
from statistics import median
from typing import NamedTuple

from vidhaze.timeline.video import SYNC_TOLERANCE, Line

LARGEST_SKEW = 1.5
"""Tracks whose latencies differ by more than this are not on one clock."""

_BLOCK, _BLOCK_WITHOUT_AUDIO = 0.5, 1.0
"""Seconds of arrival time that give one measurement."""
_AGREEING, _MOST_BLOCKS = 6, 16
"""The blocks that must agree on an error, and those over which a correction is then fitted."""
_REAL_TIME_TOLERANCE = 0.5
_USUAL_SKEW = 0.3
"""All that is believed of a camera whose frame rate is wrong from the start."""
_SETTLING = 12.0
"""A first RTCP report may move the tracks in this time. It is believed if it lessens the skew."""
_LEAST_RISE = 0.02
_STEEPEST_FALL = -0.95
_FASTEST_CRYSTAL = 1000e-6
_WRONG_RATE, _LONGEST_BACKLOG = 0.3, 3.0
"""Audio that is so far from real time has a wrong sample rate, and is no reference."""


class _Block(NamedTuple):
    position: float
    needed: float
    """The correction that would give the video the same latency as the audio."""
    stated: float | None
    """The correction that the camera's own timestamps ask for, if they are steady."""
    tolerance: float


class ArrivalFit:
    """Compares the least latency of the video with that of the audio, block by block.

    Delay that both tracks share, such as a stall, cancels out. The difference that the camera
    begins with is its "skew", and is kept: encoding video really takes longer. Without audio,
    the latency of the video is held steady, which keeps real time.
    """

    def __init__(self) -> None:
        self.audio_drift = 0.0
        """How far the audio clock has fallen behind real time, within what a crystal does."""
        self._blocks: deque[_Block] = deque(maxlen=_MOST_BLOCKS)
        self._video, self._audio = (math.inf, 0.0), math.inf
        self._block_start: float | None = None
        self._audio_latency: float | None = None
        self._skew: float | None = None
        self._start, self._first_audio = 0.0, (0.0, 0.0)
        self._is_steering = False

    def add_audio(self, arrival: float, end: float) -> None:
        self._audio = min(self._audio, arrival - end)

    def add_video(
        self, arrival: float, position: float, stated: float | None, target: Line
    ) -> Line:
        """Return the correction to aim at. It is `target` until the timestamps prove wrong."""
        self._video = min(self._video, (arrival - position, position))
        if self._block_start is None:
            self._block_start = arrival
        has_audio, length = self._audio < math.inf, arrival - self._block_start
        if length < (_BLOCK if has_audio else _BLOCK_WITHOUT_AUDIO):
            return target
        has_audio = has_audio and self._take_audio_latency(arrival, length)
        latency, best = self._video
        tolerance = SYNC_TOLERANCE if has_audio else _REAL_TIME_TOLERANCE
        self._blocks.append(_Block(best, latency - (self._audio_latency or 0), stated, tolerance))
        self._video, self._audio, self._block_start = (math.inf, 0), math.inf, arrival
        return self._checked(target) if len(self._blocks) >= _AGREEING else target

    def _take_audio_latency(self, arrival: float, seconds: float) -> bool:
        """Make this block's audio the reference, and return whether it is fit for that."""
        if self._audio_latency is None:
            self._start = self._blocks[-1].position if self._blocks else 0
            self._blocks.clear()
            self._skew, self._first_audio = None, (arrival, self._audio)
        elapsed, behind = arrival - self._first_audio[0], self._audio - self._first_audio[1]
        if abs(behind) > _WRONG_RATE * elapsed + _LONGEST_BACKLOG:
            return False
        most = _FASTEST_CRYSTAL * seconds
        self.audio_drift += min(max(behind - self.audio_drift, -most), most)
        self._audio_latency = self._audio
        return True

    def _checked(self, target: Line) -> Line:
        recent = list(self._blocks)[-_AGREEING:]
        skew = self._skew = self._learn_skew(recent)
        errors = [block.needed - skew - target.at(block.position) for block in recent]
        tolerance = max(block.tolerance for block in recent)
        if min(errors) > tolerance or max(errors) < -tolerance:
            self._blocks, self._is_steering = deque(recent, _MOST_BLOCKS), True
        if self._is_steering:
            return _fit([(block.position, block.needed - skew) for block in self._blocks])
        return target

    def _learn_skew(self, recent: list[_Block]) -> float:
        has_audio = self._audio_latency is not None
        if has_audio and any(block.stated is None for block in recent):
            return self._skew or 0
        skews = [(block.position, block.needed - (block.stated or 0)) for block in recent]
        if (skew := self._skew) is None:
            line = _fit(skews)
            skew = line.at(self._start)
            if has_audio and abs(skew) > (_USUAL_SKEW if line.slope else LARGEST_SKEW):
                skew = 0
        if has_audio and recent[0].position < self._start + _SETTLING:
            later = _level_after_step([value for _, value in skews])
            if later is not None and abs(later) < abs(skew):
                return later
        return skew


def _level_after_step(values: list[float]) -> float | None:
    """Return the level of the second half, if the values step cleanly in the middle."""
    halves = values[: len(values) // 2], values[len(values) // 2 :]
    step = abs(median(halves[1]) - median(halves[0]))
    is_clean = all(max(half) - min(half) < step / 3 for half in halves)
    return median(halves[1]) if is_clean and step > SYNC_TOLERANCE else None


def _fit(points: list[tuple[float, float]]) -> Line:
    """Fit a line that outliers do not move (Theil-Sen). It is level unless the slope is clear."""
    pairs = itertools.combinations(points, 2)
    slopes = sorted((y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in pairs if x2 > x1) or [0]
    first, last = points[0][0], points[-1][0]
    dissenting = len(slopes) // (4 if len(points) > _AGREEING else 10)
    is_agreed = slopes[dissenting] * slopes[-1 - dissenting] > 0
    slope = max(median(slopes), _STEEPEST_FALL)
    if not is_agreed or abs(slope) * (last - first) < _LEAST_RISE:
        slope = 0
    return Line(median(y + slope * (last - x) for x, y in points), last, slope)
