"""Count a run's frames, and report its frame rate, latency and status."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Literal

_LATENCIES_KEPT = 2000
_P95_SECONDS_PER_SAMPLE = 0.001
"""Each stored latency adds this many seconds to how long a live run caches the 95th percentile.

A percentile of more latency samples changes more slowly, so it can be cached for longer.
"""
_RECENT_FRAMES = 50

Status = Literal["starting", "compiling", "ok", "degraded", "down", "failed"]


@dataclass(frozen=True, kw_only=True)
class Stats:
    """`Stats` is a snapshot of a run's frame counts, speed and status, during or after the run."""

    frames_in: int
    """This is the number of video frames received from the source."""
    frames_out: int
    """This is the number of frames written. With several outputs, it is the highest count."""
    frames_dropped: int
    """This is the number of frames lost because the dehazer or an output could not take them.

    It adds the frames dropped before dehazing to those lost by the output that lost the most. A
    publish target that is down loses every frame.
    """
    reconnects: int
    """This is the number of times that the camera was reconnected after its first connection."""
    frames_expected: int | None
    """This is the source's estimate of its total frame count, or None if it has no estimate."""
    seconds: float
    """This is the wall-clock time in seconds since the first frame was processed.

    Before the first frame, and for a still image, it counts from the start of the job.
    """
    fps: float
    """This is the output rate in frames per second: `frames_out` divided by `seconds`.

    While a live run is in progress, it is instead the rate of the last 50 processed frames, and
    falls to 0 when frames stop arriving.
    """
    latency_ms_p95: float
    """This is the 95th percentile of the time from decoding a frame to writing it, in ms.

    It covers the last 2,000 writes of all outputs together, and excludes the latency of the camera
    and the network. With `copy_clear`, it is measured from when a camera's packet is received.
    """
    connected: bool = True
    """This is False while the camera is not connected, and True for a file source."""
    last_frame_age: float | None = None
    """This is the time in seconds since a frame was last processed, or None before the first."""
    status: Status = "ok"
    """This word summarizes the state of the run.

    - `starting`: The run is opening its source or waiting for its first frame.
    - `compiling`: The run is starting, and has had to compile kernels for this processor.
    - `ok`: The source and all outputs are working.
    - `degraded`: A recording or a publish target is failing, or the machine is too busy to dehaze
      a camera that has `copy_clear` set.
    - `down`: The camera is disconnected or cannot be reached.
    - `failed`: The run ended with an error.
    """
    copying: bool = False
    """This is True while `copy_clear` passes the original video through without re-encoding it."""


class Counters:
    """`Counters` accumulates a run's frame counts and timings, and reports them as `Stats`.

    Each counter is written by only one thread at a time, so no lock is needed.
    """

    def __init__(self, outputs: int, frames_expected: int | None = None) -> None:
        self.frames_in = 0
        self.frames_expected = frames_expected
        self.connected = True
        self.failure_reason: str | None = None
        """This is the reason why the camera is disconnected, or None if no failure is known."""
        self.reconnects = 0
        self._frames_out = [0] * outputs
        self._latencies: deque[float] = deque(maxlen=_LATENCIES_KEPT)
        self._processed_at: deque[float] = deque(maxlen=_RECENT_FRAMES)
        self._start = time.monotonic()
        self._p95 = self._p95_due = 0.0

    def captured(self) -> float:
        """Count one received frame, and return the current `time.monotonic()`."""
        self.frames_in += 1
        return time.monotonic()

    def processed(self) -> None:
        now = time.monotonic()
        if not self._processed_at:
            # Time spent waiting for the camera or the compiler does not count as run time.
            self._start = now
        self._processed_at.append(now)

    def written(self, output: int, captured_at: float) -> None:
        """Count a frame as written by the output with index `output`, and record its latency."""
        self._frames_out[output] += 1
        self._latencies.append(time.monotonic() - captured_at)

    def stats(self, frames_dropped: int = 0, *, recent: bool = False) -> Stats:
        """Return a snapshot of the counters.

        With `recent`, `fps` is the current rate instead of the average, and the latency percentile
        may be up to two seconds old.
        """
        times, now = self._processed_at.copy(), time.monotonic()
        seconds, frames_out = now - self._start, max(self._frames_out)
        if not recent or now >= self._p95_due:  # Sorting is most of the cost of a report.
            latencies = sorted(self._latencies.copy()) or [0.0]
            self._p95 = latencies[int(0.95 * len(latencies))]
            self._p95_due = now + _P95_SECONDS_PER_SAMPLE * len(latencies)
        return Stats(
            frames_in=self.frames_in,
            frames_out=frames_out,
            frames_dropped=frames_dropped,
            reconnects=self.reconnects,
            frames_expected=self.frames_expected,
            seconds=round(seconds, 3),
            fps=round(_recent_rate(times, now) if recent else frames_out / (seconds or 1), 2),
            latency_ms_p95=round(1000 * self._p95, 2),
            connected=self.connected,
            last_frame_age=round(now - times[-1], 3) if times else None,
        )


def _recent_rate(times: deque[float], now: float) -> float:
    """Return the frames per second of the frames processed at `times`, or 0 if they have stopped.

    They count as stopped after three frame intervals or one second, whichever is longer.
    """
    if len(times) < 2 or times[-1] == times[0]:
        return 0.0
    step = (times[-1] - times[0]) / (len(times) - 1)
    return 1 / step if now - times[-1] < max(3 * step, 1) else 0.0
