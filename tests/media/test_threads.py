import contextlib
import os
import sys
from fractions import Fraction
from pathlib import Path

import av
import pytest

from tests.support.numbered import numbered_frame
from vidhaze.media import threads
from vidhaze.media.source import SourceInfo
from vidhaze.media.tracks import dummy_container
from vidhaze.outputs.encoding import pixel_formats
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.settings.footage import Footage


@pytest.mark.parametrize(
    ("codec", "limit", "options"),
    [
        ("libx264", 2, {}),
        ("libx265", 0, {"x265-params": "log-level=none"}),
        ("libx265", 2, {"x265-params": "log-level=none:pools=2"}),
        ("libsvtav1", 1, {"svtav1-params": "lp=1"}),
    ],
)
def test_an_encoder_keeps_to_the_limit(monkeypatch, codec, limit, options):
    monkeypatch.setattr(threads, "_limit", limit)
    context = av.CodecContext.create(codec, "w")
    if codec == "libx265":
        context.options["x265-params"] = "log-level=none"
    threads.configure_threads(context)
    assert (context.thread_count, context.options) == (limit, options)


def scheduling_policies():
    for task in Path("/proc/self/task").iterdir():
        with contextlib.suppress(ProcessLookupError):
            yield os.sched_getscheduler(int(task.name))


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux lists a process's threads.")
@pytest.mark.parametrize("codec", ["h264", "h265", "vp9", "av1"])
@pytest.mark.parametrize("pixel_format", [None, "yuv420p"])
def test_an_encoder_does_not_take_real_time_priority(codec, pixel_format):
    # SVT-AV1 tries this only as root, so the test proves little for other users.
    pixel_formats._open_once.cache_clear()  # A named format is tried in a separate encoder.
    frame, info = numbered_frame(0), SourceInfo(Fraction(25), Fraction(1, 25))
    settings = Footage(codec=codec, pixel_format=pixel_format)
    with dummy_container() as container:
        encoder = VideoEncoder(container, Container("nut", ()), settings, info, frame)
        encoder.encode(frame)
        policies = set(scheduling_policies())
        encoder.flush()
    assert len(policies) == 1
    assert os.SCHED_FIFO not in policies
