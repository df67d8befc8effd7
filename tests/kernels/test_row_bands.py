import os
import sys
import threading
from functools import partial

import numpy as np
import pytest

from tests.support.pictures import picture
from vidhaze.haze.recover import recover
from vidhaze.haze.recover.correction import Correction
from vidhaze.kernels.resize.area import downscale
from vidhaze.kernels.row_bands import band_count, in_bands


@pytest.mark.parametrize("kind", ["yuv420", "yuv420-10bit", "grey", "bgr"])
@pytest.mark.parametrize("size", [(161, 121), (40, 3)])
def test_bands_give_the_same_result_as_one_pass(kind, size):
    source, results = picture(kind, size), []
    for count in 1, 2, 4:
        small, target = np.full((3, 11, 20), np.nan, np.float32), picture(kind, size, "black")
        in_bands(lambda band, small=small: downscale(source, small, band.rows(11)), count)
        maps = 1 + small[0], -small[0]
        correction = Correction((0.8, 0.1, 0.0), maps, maps, 1.0, 3.0)
        in_bands(partial(recover, source, correction, target), count)
        results.append(np.concatenate([small, *target.planes], axis=None))
    assert np.isfinite(results).all()
    np.testing.assert_array_equal(results[1:], results[:1] * 2)


def test_an_error_in_any_band_reaches_the_caller():
    def work(band):
        if band.number == 2:
            raise MemoryError

    with pytest.raises(MemoryError):
        in_bands(work, 3)


def test_only_large_frames_are_split_into_bands(monkeypatch):
    monkeypatch.setattr("cv2.getNumberOfCPUs", lambda: 8)
    assert [band_count(size) for size in ((1920, 1080), (3840, 2160), (7680, 4320))] == [1, 4, 4]


@pytest.mark.skipif(sys.platform != "linux", reason="CPU affinity is set only on Linux")
def test_workers_avoid_one_core_and_the_caller_keeps_its_affinity():
    allowed, barrier, seen = os.sched_getaffinity(0), threading.Barrier(4, timeout=30), {}

    def work(band):
        barrier.wait()
        seen[band.number] = os.sched_getaffinity(0)

    # The first call starts the worker threads, and the second sets their affinity.
    for _ in range(2):
        in_bands(work, 4)
    assert seen.pop(0) == allowed
    assert {len(cores) for cores in seen.values()} == {max(len(allowed) - 1, 1)}
