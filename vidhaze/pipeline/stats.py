"""What a run has done so far."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Literal

_LATENCIES_KEPT = 2000
_P95_SECONDS_PER_SAMPLE = 0.001
"""How long a percentile is reused in a live run. The more samples it has, the slower it moves."""
_RECENT_FRAMES = 50

Status = Literal["starting", "compiling", "ok", "degraded", "down", "failed"]


@dataclass(frozen=True, kw_only=True)
class Stats:
    """The counts of a run, at its end or so far."""

    frames_in: int
    frames_out: int
    """Frames that were written. If outputs differ, by the one that wrote most."""
    frames_dropped: int
    """Frames that the dehazer, or the output that lost most, could not take in time."""
    reconnects: int
    frames_expected: int | None
    """The source's own estimate of its length, if it has one."""
    seconds: float
    """Since the first frame was dehazed."""
    fps: float
    """The rate of `frames_out`. While a live run goes on, that of the latest dehazed frames."""
    latency_ms_p95: float
    """From decoded to written, over the latest frames."""
    connected: bool = True
    """False while a camera is down."""
    last_frame_age: float | None = None
    """Seconds since the last frame was dehazed. None before the first."""
    status: Status = "ok"
    """`degraded` while a recording or a publish target is failing, or while the machine is too
    busy to dehaze a camera that has `copy_clear`. `down` while the camera is."""
    copying: bool = False
    """Whether the original video is passed on, as `copy_clear` asks for where there is no haze."""


class Counters:
    """The running counts. Each has a single writer, so none needs a lock."""

    def __init__(self, outputs: int, frames_expected: int | None = None) -> None:
        self.frames_in = 0
        self.frames_expected = frames_expected
        self.connected = True
        self.fault: str | None = None
        """Why the source is not connected."""
        self.reconnects = 0
        self._frames_out = [0] * outputs
        self._latencies: deque[float] = deque(maxlen=_LATENCIES_KEPT)
        self._processed_at: deque[float] = deque(maxlen=_RECENT_FRAMES)
        self._start = time.monotonic()
        self._p95 = self._p95_due = 0.0

    def captured(self) -> float:
        """Count a frame in, and return the time."""
        self.frames_in += 1
        return time.monotonic()

    def processed(self) -> None:
        now = time.monotonic()
        if not self._processed_at:
            self._start = now  # waiting for a camera or for the compiler is no part of the run
        self._processed_at.append(now)

    def written(self, output: int, captured_at: float) -> None:
        self._frames_out[output] += 1
        self._latencies.append(time.monotonic() - captured_at)

    def stats(self, frames_dropped: int = 0, *, recent: bool = False) -> Stats:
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
    """Steady while frames come, and zero once the next is well overdue."""
    if len(times) < 2 or times[-1] == times[0]:
        return 0.0
    step = (times[-1] - times[0]) / (len(times) - 1)
    return 1 / step if now - times[-1] < max(3 * step, 1) else 0.0
