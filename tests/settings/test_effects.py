"""Test that every setting has an effect.

The job settings that are missing here are tested with the component that they control.
"""

import os
import time

import numpy as np
import pytest

from tests.support.live_cameras import MuteRtspServer
from tests.support.numbered import write_numbered
from tests.support.running import Job
from tests.support.street import foggy
from vidhaze import Dehazer, run
from vidhaze.settings.declaration import HazeSettings

OTHER_VALUES = {
    "preset": ("auto", "guided"),
    "strength": ("auto", 0.5),
    "sensitivity": ("auto", 0),
    "working_size": ("auto", "48x36"),
    "dark_channel": ("auto", "plain"),
    "dark_colours": ("auto", "grey"),
    "patch": ("auto", 3),
    "airlight": ("auto", (180, 180, 180)),
    "airlight_region": ("auto", (0, 40, 20, 20)),
    "airlight_fraction": ("auto", 0.9),
    "airlight_pick": ("auto", "max"),
    "airlight_skip_saturated": ("guided", True),
    "airlight_interval": ("guided", 100),
    "airlight_easing": ("guided", 0),
    "refine": ("auto", "guided"),
    "guided_radius": ("guided", 3),
    "guided_epsilon": ("guided", 0.5),
    "guided_by": ("guided", "luma"),
    "matting_lambda": ("matting", 0.5),
    "bilateral_space": ("bilateral", 2),
    "bilateral_range": ("bilateral", 200),
    "look": ("auto", "plain"),
    "omega": ("auto", 0.3),
    "t0": ("auto", 0.9),
    "daylight": ("auto", 0.3),
    "t_offset": ("guided", 0.3),
    "sky_tolerance": ("guided", 80),
    "sky_edge": ("bilateral", "soft"),
    "exposure": ("auto", -1),
}
"""Each setting maps to a preset in which it has an effect, and a value to change it to."""


def last_frame(**settings):
    """Dehaze three frames of a hazy scene with a lamp, and return the last result.

    Each frame is dimmer than the one before.
    """
    hazy = foggy(60, size=(128, 72))
    hazy[:16, :16] = 255
    dehazer = Dehazer(**settings)
    for second, light in enumerate((1, 0.97, 0.94)):
        clear = dehazer.process(np.uint8(hazy * light), second / 2)
    return clear.astype(int)


@pytest.mark.parametrize("name", HazeSettings.model_fields)
def test_a_setting_changes_the_result(name):
    preset, value = OTHER_VALUES[name]
    change = last_frame(**{"preset": preset, name: value}) - last_frame(preset=preset)
    assert np.abs(change).max() > 1


def test_the_encoder_gets_its_settings(tmp_path):
    """The output shows which options x264 received, because x264 writes them into the stream."""
    clip, out = write_numbered(tmp_path / "clip.mp4", 2), tmp_path / "out.mp4"
    run(clip, out, crf=33, encoder_preset="ultrafast")
    assert {b"crf=33.0", b"subme=0"} <= set(out.read_bytes().split())


@pytest.mark.parametrize(("hours", "is_kept"), [(1, False), (3, True)])
def test_keep_hours_decides_whether_a_two_hour_old_segment_is_kept(hours, is_kept, tmp_path):
    clip, folder = write_numbered(tmp_path / "clip.mp4", 5), tmp_path / "recorded"
    run(clip, record=folder)
    (old,) = folder.glob("*.mp4")
    os.utime(old, (0, time.time() - 7200))
    run(clip, record=folder, keep_hours=hours)
    assert old.exists() == is_kept


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_a_camera_is_asked_only_for_the_chosen_transport(transport, tmp_path):
    settings = {"rtsp_transport": transport, "stall_timeout": 0.5}
    with MuteRtspServer() as mute, Job(mute.url, tmp_path / "out.mp4", **settings) as job:
        job.until(lambda _: len(mute.transports) >= 2)
    assert set(mute.transports) == {transport}
