import pytest

from tests.support.cards import clip
from tests.support.footage import settings_of
from vidhaze.jobs.copy_obstacles import file_obstacle, format_obstacle


@pytest.fixture(scope="module")
def mp4(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("obstacles") / "a.mp4")


@pytest.mark.parametrize(
    ("settings", "word", "affects_stills"),
    [
        ({"size": "720p"}, "size", True),
        ({"view": "split", "strength": 0}, "view", True),
        ({"preset": "guided"}, "classifier", True),
        ({"strength": 1.1}, "strength", True),
        ({"exposure": -0.1}, "exposure", True),
        ({"exposure": 1, "sensitivity": 0}, "exposure", True),
        ({"start": 1}, "start", False),
        ({"duration": 1}, "duration", False),
        ({"audio": False}, "audio", False),
        ({"video_track": 0}, "video_track", False),
        ({"codec": "h265"}, "h265", False),
        ({"pixel_format": "yuv444p"}, "yuv444p", False),
    ],
)
def test_settings_that_prevent_a_copy(mp4, settings, word, affects_stills):
    assert word in file_obstacle(mp4, settings_of(**settings))
    assert bool(file_obstacle(mp4.with_suffix(".jpg"), settings_of(**settings))) == affects_stills


@pytest.mark.parametrize(
    "settings",
    [
        {"crf": 30, "bitrate": "1M", "encoder_preset": "slow"},
        {"codec": "h264"},
        {"pixel_format": "keep"},
        {"pixel_format": "yuv420p"},
        {"input_rate": 12},
        {"strength": 0.5},
        {"sensitivity": 0.9},
        {"sensitivity": 0, "preset": "guided", "strength": 2},
        {"strength": 0, "preset": "guided", "exposure": 1},
    ],
)
def test_settings_that_allow_a_copy(mp4, settings):
    assert file_obstacle(mp4, settings_of(**settings)) is None


def test_a_raw_stream_is_recognized_by_its_content(tmp_path):
    raw = clip(tmp_path / "a.mp4", muxer="h264")
    assert "input_rate" in file_obstacle(raw, settings_of(input_rate=12))
    assert "another format" in format_obstacle(raw, "b.mp4")


def test_extensions_of_one_format(mp4):
    names = "b.MP4", "b.m4v", "b.mov", "b.mkv", "b%d.png", "-"
    assert [name for name in names if not format_obstacle(mp4, name)] == ["b.MP4", "b.m4v"]
    names = "b.jpeg", "b.png", "b.npy"
    assert [n for n in names if not format_obstacle(mp4.with_suffix(".JPG"), n)] == ["b.jpeg"]
