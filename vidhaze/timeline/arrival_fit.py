"""Estimate from a camera's arrival times how its video timestamps must be corrected."""

import itertools
import math
from collections import deque
from statistics import median
from typing import NamedTuple

from vidhaze.timeline.video import SYNC_TOLERANCE, LinearCorrection

LARGEST_SKEW = 1.5
"""Audio and video whose latencies differ by more than this many seconds do not share a clock.

Such tracks are synced by their arrival times instead of their timestamps.
"""

_BLOCK_SECONDS = 0.5
"""For a camera with audio, latency is measured once in this many seconds of arrival time."""
_BLOCK_SECONDS_WITHOUT_AUDIO = 1.0
"""Without audio, the video's latency is measured once per this many seconds of arrival time."""
_AGREEING_BLOCKS = 6
"""The video's timestamps are corrected once this many latency measurements in a row are off."""
_MAX_BLOCKS = 16
"""The timestamp correction is fitted to at most this many recent latency measurements."""
_REAL_TIME_TOLERANCE = 0.5
"""Without audio, video timestamps are corrected once they are this many seconds from real time."""
_USUAL_SKEW = 0.3
"""If the video clock runs at the wrong rate, a skew of up to this many seconds is preserved.

The skew is the initial difference between the video and audio latencies. A larger skew is corrected
to zero. For other cameras, the limit is `LARGEST_SKEW`.
"""
_SETTLING_SECONDS = 12.0
"""For this many seconds after the start, a step in the audio/video offset may go uncorrected.

A camera's first RTCP report can cause such a step in its timestamps. If the step brings the audio
and video latencies closer together, their new difference is the one that is preserved.
"""
_MIN_RISE = 0.02
"""A timestamp correction's slope is ignored if it adds up to less than this many seconds.

The total is taken over the time span of the measurements that the slope was fitted to.
"""
_STEEPEST_FALL = -0.95
"""A timestamp correction may fall no faster than this, in seconds per second.

At -1, the corrected timestamps would stop advancing.
"""
_FASTEST_CLOCK_DRIFT = 1000e-6
"""A camera's audio clock is assumed to drift from real time by at most this fraction."""
_MAX_RATE_ERROR = 0.3
"""Audio that runs fast or slow by more than this fraction has a wrong sample rate.

The video is not synced to such audio.
"""
_LONGEST_BACKLOG = 3.0
"""This margin in seconds keeps an audio backlog from being mistaken for a wrong sample rate.

The rate counts as wrong if the audio's latency has changed since the start by more than
`_MAX_RATE_ERROR` times the elapsed time, plus this margin.
"""


class _Block(NamedTuple):
    """A `_Block` is one measurement of the video's timing error, over a short run of arrivals."""

    position: float
    needed: float
    """Adding this many seconds to the video's timestamps would give it the audio's latency."""
    stated: float | None
    """This shift of the video timestamps, in seconds, would keep the camera's stated A/V sync.

    It is None if there is no audio, or if the audio timestamps are unsteady.
    """
    tolerance: float


class ArrivalFit:
    """An `ArrivalFit` uses arrival times to find the correction that keeps live video in sync.

    It compares the minimum latency of the video with that of the audio, in short blocks of time.
    Latency that both tracks share, such as a network stall, cancels out. The difference that the
    camera starts with is called the skew, and is preserved, because encoding video really does take
    longer. Without audio, the video's latency is held constant, so that it keeps real time.
    """

    def __init__(self) -> None:
        self.audio_drift = 0.0
        """The camera's audio clock has fallen behind real time by this many seconds.

        The value changes no faster than a crystal oscillator can drift.
        """
        self._blocks: deque[_Block] = deque(maxlen=_MAX_BLOCKS)
        self._video, self._audio = (math.inf, 0.0), math.inf
        self._block_start: float | None = None
        self._audio_latency: float | None = None
        self._skew: float | None = None
        self._start, self._first_audio = 0.0, (0.0, 0.0)
        self._is_correcting = False

    def add_audio(self, arrival: float, end: float) -> None:
        """Record the arrival time of an audio packet whose samples end at the media time `end`."""
        self._audio = min(self._audio, arrival - end)

    def add_video(
        self, arrival: float, position: float, stated: float | None, target: LinearCorrection
    ) -> LinearCorrection:
        """Record the arrival of a frame, and return the correction for the video's timestamps.

        `target` is the current correction, and is returned until arrival times show it to be wrong.
        `position` is the frame's timestamp with clock jumps removed. `stated` is the correction
        that would keep the audio sync given by the camera's own timestamps, or None if it is
        unknown. All times are in seconds.
        """
        self._video = min(self._video, (arrival - position, position))
        if self._block_start is None:
            self._block_start = arrival
        has_audio, length = self._audio < math.inf, arrival - self._block_start
        if length < (_BLOCK_SECONDS if has_audio else _BLOCK_SECONDS_WITHOUT_AUDIO):
            return target
        if has_audio:
            has_audio = self._update_audio_latency(arrival, length)
        latency, best = self._video
        tolerance = SYNC_TOLERANCE if has_audio else _REAL_TIME_TOLERANCE
        self._blocks.append(_Block(best, latency - (self._audio_latency or 0), stated, tolerance))
        self._video, self._audio, self._block_start = (math.inf, 0), math.inf, arrival
        return self._updated_target(target) if len(self._blocks) >= _AGREEING_BLOCKS else target

    def _update_audio_latency(self, arrival: float, seconds: float) -> bool:
        """Adopt the minimum audio latency of the latest block as the reference for video sync.

        The block lasted `seconds` and ended at the time `arrival`. Update `audio_drift` too, and
        return True. If the audio is so far from real time that its sample rate must be wrong,
        change nothing and return False.
        """
        if self._audio_latency is None:
            self._start = self._blocks[-1].position if self._blocks else 0
            self._blocks.clear()
            self._skew, self._first_audio = None, (arrival, self._audio)
        elapsed, behind = arrival - self._first_audio[0], self._audio - self._first_audio[1]
        if abs(behind) > _MAX_RATE_ERROR * elapsed + _LONGEST_BACKLOG:
            return False
        most = _FASTEST_CLOCK_DRIFT * seconds
        self.audio_drift += min(max(behind - self.audio_drift, -most), most)
        self._audio_latency = self._audio
        return True

    def _updated_target(self, target: LinearCorrection) -> LinearCorrection:
        """Return the timestamp correction `target` until the video first loses sync.

        From then on, every call returns a new fit to the recent latency measurements.
        """
        recent = list(self._blocks)[-_AGREEING_BLOCKS:]
        skew = self._skew = self._estimate_skew(recent)
        errors = [block.needed - skew - target.at(block.position) for block in recent]
        tolerance = max(block.tolerance for block in recent)
        if min(errors) > tolerance or max(errors) < -tolerance:
            self._blocks, self._is_correcting = deque(recent, _MAX_BLOCKS), True
        if self._is_correcting:
            return _fit([(block.position, block.needed - skew) for block in self._blocks])
        return target

    def _estimate_skew(self, recent: list[_Block]) -> float:
        """Return the video latency minus audio latency, in seconds, that sync should preserve.

        Without audio, this is the video's own latency at the start.
        """
        has_audio = self._audio_latency is not None
        if has_audio and any(block.stated is None for block in recent):
            return self._skew or 0
        skews = [(block.position, block.needed - (block.stated or 0)) for block in recent]
        if (skew := self._skew) is None:
            line = _fit(skews)
            skew = line.at(self._start)
            if has_audio and abs(skew) > (_USUAL_SKEW if line.slope else LARGEST_SKEW):
                skew = 0
        if has_audio and recent[0].position < self._start + _SETTLING_SECONDS:
            later = _level_after_step([value for _, value in skews])
            if later is not None and abs(later) < abs(skew):
                return later
        return skew


def _level_after_step(values: list[float]) -> float | None:
    """Return the median of the second half of `values`, or None if there is no jump halfway.

    The halves' medians must differ by more than `SYNC_TOLERANCE`, and by more than three times the
    range of either half.
    """
    halves = values[: len(values) // 2], values[len(values) // 2 :]
    step = abs(median(halves[1]) - median(halves[0]))
    is_clean = all(max(half) - min(half) < step / 3 for half in halves)
    return median(halves[1]) if is_clean and step > SYNC_TOLERANCE else None


def _fit(points: list[tuple[float, float]]) -> LinearCorrection:
    """Fit a line to (x, y) points with the Theil-Sen estimator, which tolerates outliers.

    The slope is set to zero unless the points show a clear trend.
    """
    pairs = itertools.combinations(points, 2)
    slopes = sorted((y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in pairs if x2 > x1) or [0]
    first, last = points[0][0], points[-1][0]
    ignored = len(slopes) // (4 if len(points) > _AGREEING_BLOCKS else 10)
    is_agreed = slopes[ignored] * slopes[-1 - ignored] > 0
    slope = max(median(slopes), _STEEPEST_FALL)
    if not is_agreed or abs(slope) * (last - first) < _MIN_RISE:
        slope = 0
    return LinearCorrection(median(y + slope * (last - x) for x, y in points), last, slope)
