import pytest

from tests.support.footage import settings_of, warnings_in
from vidhaze.cli.unused_flags import warn_of_unused_flags
from vidhaze.jobs.plan import Plan
from vidhaze.settings.declaration import JobSettings


@pytest.mark.parametrize(
    ("files", "live", "listed"),
    [
        (["a.mp4"], {"show": True}, None),
        ([], {"rtsp": 8554}, None),
        (["a.mp4", "b.Y4M"], {}, "b.Y4M"),
        (["-", "frame%04d.png"], {}, "standard output or frame%04d.png"),
        (["a.jpg"], {}, "a.jpg"),
        ([], {"rtsp": 8554, "web": 8080}, None),
        ([], {"show": True}, "the window or the browser view"),
    ],
)
def test_a_warning_lists_the_outputs_that_bitrate_does_not_limit(files, live, listed, caplog):
    flags = dict.fromkeys(JobSettings.model_fields) | {"bitrate": "4M"}
    plan = Plan("fog.mp4", tuple(files), (), settings_of(bitrate="4M", **live), overwrite=False)
    warn_of_unused_flags(flags, plan)
    expected = [f"--bitrate limits only encoded video, not {listed}."] if listed else []
    assert warnings_in(caplog) == expected


@pytest.mark.parametrize(
    ("files", "others", "is_used"),
    [
        (["a.jpg"], {}, False),
        (["frame%04d.png"], {}, False),
        ([], {"show": True}, False),
        ([], {"rtsp": 8554, "codec": "h265"}, False),
        ([], {"rtsp": 8554}, True),
        (["-"], {}, True),
        (["a.mp4", "frame%04d.png"], {}, True),
    ],
)
def test_a_pixel_format_needs_a_video_output(files, others, is_used, caplog):
    flags = dict.fromkeys(JobSettings.model_fields) | {"pixel_format": "yuv420p"}
    settings = settings_of(pixel_format="yuv420p", **others)
    warn_of_unused_flags(flags, Plan("fog.mp4", tuple(files), (), settings, overwrite=False))
    assert ("--pixel-format has no effect" in caplog.text) != is_used
