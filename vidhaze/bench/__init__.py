"""This package runs the benchmarks of `vidhaze bench`.

Each speed is compared with a baseline, called a yardstick, that is timed in the same run.
"""

import itertools
import logging
import math
import os
import platform
import tempfile
from pathlib import Path
from typing import Any

from vidhaze.bench.filter import SIZES, measure_clear, measure_filter
from vidhaze.bench.jobs import measure_jobs
from vidhaze.bench.methods import compare_methods
from vidhaze.jobs.demo import VISIBILITY, FoggyDrive
from vidhaze.kernels.simd import LANES
from vidhaze.media.file_checks import check_names
from vidhaze.media.frames import VideoFrame, convert
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.open import open_video

_log = logging.getLogger(__name__)

_SAMPLE_FRAMES, _FILTER_FRAMES, _JOB_FRAMES = 30, 4, 500


def measure(source: str | None) -> dict[str, Any]:
    """Run all benchmarks, and return the results that `vidhaze bench --json` prints.

    They use the first frames of the video file `source`, or of the rendered demo video if `source`
    is None.
    """
    frames = [convert(frame, "yuv420p", SIZES["1080p"]) for frame in _sample_frames(source)]
    machine = {"system": platform.platform(), "cores": os.cpu_count(), "vector_bits": 32 * LANES}
    _log.info("Timing the filter.")
    filters = list(measure_filter(frames[:_FILTER_FRAMES], SIZES))
    clear = measure_clear(_render_frames(math.inf, _FILTER_FRAMES))
    _log.info("Timing the published methods.")
    methods = compare_methods(frames[0].to_ndarray(format="bgr24"))
    _log.info("Timing complete jobs.")
    with tempfile.TemporaryDirectory(prefix="vidhaze-bench-") as folder:
        jobs = measure_jobs(frames, _JOB_FRAMES, Path(folder))
    return {"machine": machine, "filter": filters, "clear": clear, "methods": methods, "jobs": jobs}


def _render_frames(visibility: float, count: int) -> list[VideoFrame]:
    return list(itertools.islice(FoggyDrive(SIZES["1080p"], 60, visibility=visibility), count))


def _sample_frames(source: str | None) -> list[VideoFrame]:
    if source is None:
        return _render_frames(VISIBILITY, _SAMPLE_FRAMES)
    check_names(source, [], overwrite=False)
    with open_video(source, JobSettings.model_validate({})) as recording:
        frames = (item for item in recording if isinstance(item, VideoFrame))
        return list(itertools.islice(frames, _SAMPLE_FRAMES))
