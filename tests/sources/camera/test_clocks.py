"""Test RTSP cameras with bad timestamps, through FFmpeg's demuxer and the timeline."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest

from tests.support.numbered import number_of
from tests.support.running import TIMEOUT
from tests.support.scripted_camera import ScriptedCamera, audio, encode_clip, video
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.inputs import network_input
from vidhaze.sources.camera.source import Camera
from vidhaze.sources.splice import Splice


def watch(tracks, seconds):
    """Read a camera that sends `tracks` for `seconds`, and return the timestamps read.

    The result is a dict from frame number to timestamp, and a list of the audio timestamps.
    """
    settings, frames, packets = JobSettings(stall_timeout=TIMEOUT), {}, []
    with ScriptedCamera(*tracks) as server:
        source = network_input(server.url, settings)
        camera = Camera(source, settings, Splice(), Counters(1), threading.Event())
        with contextlib.closing(iter(camera)) as items:
            for item in items:
                if isinstance(item, av.VideoFrame):
                    frames[number_of(item)] = item.time
                else:
                    packets.append(item.time)
                if item.time > seconds:
                    break
    return frames, packets


def at_night(number):
    """Return a frame's time in seconds, for a camera whose rate falls from 25 to 4 fps.

    FFmpeg's parser holds each frame until the next one arrives, so the latency rises too.
    """
    return number / 25 if number < 100 else 4 + (number - 100) / 4


def test_bad_timestamps_give_gapless_audio_and_correctly_timed_video():
    """Run the cameras in parallel, because each takes several seconds."""
    clip = encode_clip(300, gop=25)
    cameras = [
        (video(clip, rate=8, timestamp=lambda n: n / 10), audio()),
        (video(clip, at=at_night, timestamp=at_night), audio(at=lambda n: (n + 1) / 50)),
        (video(clip), audio(timestamp=lambda n: n // 8 * 0.16, at=lambda n: n // 8 * 0.16 + 0.16)),
    ]
    with ThreadPoolExecutor(len(cameras)) as pool:
        results = list(pool.map(lambda tracks: watch(tracks, 11), cameras))
    for _, packets in results:
        assert np.diff(packets) == pytest.approx(0.02, abs=0.001)
    (slow, _), (night, _), _ = results
    assert slow[80] == pytest.approx(10, abs=0.5)
    assert night[124] - night[50] == pytest.approx(8, abs=0.001)
