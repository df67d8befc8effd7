from pathlib import Path

import pytest

from vidhaze.errors import UsageError
from vidhaze.jobs.cameras.checks import check_cameras
from vidhaze.settings.cameras_file import read_cameras

SOURCE = 'source = "rtsp://admin:hunter2@127.0.0.1/live"\n'


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check(table, top="rtsp = 0"):
        Path("cameras.toml").write_text(f"{top}\n[cameras.yard]\n{table}")
        check_cameras(read_cameras(Path("cameras.toml"), {}))

    return check


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SOURCE.replace("rtsp", "rtps"), "yard: source: rtps:// is unknown"),
        (SOURCE.replace("rtsp://", ""), "yard: source: there is no such file"),
        (SOURCE.replace("127.0.0.1", ""), "yard: source: the URL's host"),
        (SOURCE.replace("@127.0.0.1", ""), "yard: source: the URL's host"),
        ('source = "-"', "yard: source: there is no such file"),
        ('source = "."', "yard: source: . is a folder"),
        (SOURCE + 'output = "ftp://a:hunter2@127.0.0.1/x"', "yard: output: cannot publish"),
        (SOURCE + 'record = "cameras.toml"', "yard: record: cannot record"),
        (SOURCE + 'record = "."\ncodec = "h263264"', "yard: codec.* no video encoder"),
        (SOURCE + 'encoder_preset = "quick"', "yard: .*should be one of ultrafast"),
        (SOURCE + 'pixel_format = "rgb24"', "yard: .*libx264, use keep, yuv420p"),
        (
            "[cameras.gate]\n".join([SOURCE + 'output = "rtsp://a:hunter2@127.0.0.1/x"\n'] * 2),
            "gate: output: camera yard publishes",
        ),
    ],
)
def test_a_mistake_is_reported_without_the_password(check, table, message):
    with pytest.raises(UsageError, match=message) as error:
        check(table)
    assert "hunter2" not in str(error.value)


def test_a_camera_needs_an_output(check):
    check(SOURCE + 'record = "recordings"', top="")
    with pytest.raises(UsageError, match="yard: it has no output"):
        check(SOURCE, top="")
