"""What a run has done so far."""

import time
from collections import deque
from dataclasses import dataclass

_LATENCIES_KEPT = 2000


@dataclass(frozen=True, kw_only=True)
class Stats:
    """The counts of a run, at its end or so far."""

    frames_in: int
    frames_out: int
    """Frames that reached every output."""
    frames_dropped: int
    reconnects: int
    frames_expected: int | None
    """The source's own estimate of its length, if it has one."""
    seconds: float
    fps: float
    latency_ms_p95: float
    """From decoded to written, over the latest frames."""


class Tally:
    """The running counts. Each has a single writer, so none needs a lock."""

    def __init__(self, outputs: int, frames_expected: int | None) -> None:
        self.frames_in = 0
        self._frames_out = [0] * outputs
        self._frames_expected = frames_expected
        self._latencies: deque[float] = deque(maxlen=_LATENCIES_KEPT)
        self._start = time.monotonic()

    def written(self, output: int, captured_at: float) -> None:
        self._frames_out[output] += 1
        self._latencies.append(time.monotonic() - captured_at)

    def stats(self) -> Stats:
        seconds, frames_out = time.monotonic() - self._start, min(self._frames_out)
        latencies = sorted(self._latencies.copy()) or [0.0]
        return Stats(
            frames_in=self.frames_in,
            frames_out=frames_out,
            frames_dropped=0,
            reconnects=0,
            frames_expected=self._frames_expected,
            seconds=round(seconds, 3),
            fps=round(frames_out / seconds, 2) if seconds else 0.0,
            latency_ms_p95=round(1000 * latencies[int(0.95 * len(latencies))], 2),
        )
