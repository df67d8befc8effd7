from pathlib import Path

import pytest

from vidhaze.errors import UsageError
from vidhaze.settings.cameras_file import read_cameras

STORED = """
rtsp = 8554
web = "0.0.0.0:8080"
login_file = "login"
camera_password = "for all"
strength = 1.2
record = "recordings"

[cameras.yard]
source = "rtsp://admin@yard/live"
camera_password_file = "yard"
output = ["rtsp://server/yard", "rtmp://server/app/key"]
preset = "guided"

[cameras.North-gate_2]
source = "rtsp://admin@gate/live"
output = "rtsp://server/gate"
strength = 0.5

[cameras.door]
source = 0
record = false
"""
"""Users' cameras.toml files rely on this syntax, so extend this example but never alter it."""
YARD = '[cameras.yard]\nsource = "rtsp://admin@yard/live"\n'


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("login").write_bytes(b"me:secret\r\n")
    Path("yard").write_text(" p@ss #1\n")
    Path("empty").touch()

    def read(text, **variables):
        Path("cameras.toml").write_text(text)
        return read_cameras(Path("cameras.toml"), variables)

    return read


def passwords(file):
    secrets = (camera.settings.camera_password for camera in file.cameras)
    return [secret and secret.get_secret_value() for secret in secrets]


def test_a_file_in_the_released_format_still_loads(read):
    file = read(STORED)
    assert (file.defaults.rtsp, file.defaults.web) == ("8554", "0.0.0.0:8080")
    assert file.defaults.login.get_secret_value() == "me:secret"
    assert [(c.name, c.source, c.outputs) for c in file.cameras] == [
        ("yard", "rtsp://admin@yard/live", ("rtsp://server/yard", "rtmp://server/app/key")),
        ("North-gate_2", "rtsp://admin@gate/live", ("rtsp://server/gate",)),
        ("door", "0", ()),
    ]
    settings = [camera.settings for camera in file.cameras]
    assert [(s.strength, s.record, s.look) for s in settings] == [
        (1.2, "recordings", "plain"),
        (0.5, "recordings", "natural"),
        (1.2, None, "natural"),
    ]
    assert passwords(file) == [" p@ss #1", "for all", None]


def test_each_camera_has_its_own_sensitivity(read):
    gate = YARD.replace("yard", "gate") + "sensitivity = 0\n"
    file = read("sensitivity = 0.7\n" + YARD + gate)
    assert [camera.settings.sensitivity for camera in file.cameras] == [0.7, 0]


def test_variables_override_the_defaults_but_not_a_cameras_table(read):
    file = read(STORED, VIDHAZE_STRENGTH="2", VIDHAZE_CAMERA_PASSWORD="new", VIDHAZE_DURATION="1")
    assert [camera.settings.strength for camera in file.cameras] == [2, 0.5, 2]
    assert passwords(file) == [" p@ss #1", "new", None]
    assert file.cameras[0].settings.duration is None


def test_tls_verification_is_off_only_for_the_camera_that_disables_it(read):
    file = read(f"{STORED}camera_tls_verify = false", VIDHAZE_CAMERA_TLS_VERIFY="false")
    assert [camera.settings.camera_tls_verify for camera in file.cameras] == [True, True, False]


def test_a_cameras_own_password_variable_overrides_everything(read):
    own = {"VIDHAZE_CAMERA_PASSWORD_YARD": "one", "VIDHAZE_CAMERA_PASSWORD_NORTH_GATE_2": "two"}
    assert passwords(read(STORED, **own)) == ["one", "two", None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("web = 8080", "no table for a camera"),
        (YARD.replace("cameras", "camera"), "no table for a camera"),
        ('[[cameras]]\nsource = "rtsp://a:hunter2@yard"', "no table for a camera"),
        ('source = "rtsp://a:hunter2@yard"\n' + YARD, "source belongs in a camera's table"),
        ("strength = 9\n" + YARD, "^cameras.toml: strength .* but is 9"),
        ('login = "hunter2"\n' + YARD, "login should be a user name and password"),
        ('[cameras]\nyard = "rtsp://a:hunter2@yard"', "camera yard: it should be a table"),
        ("[cameras.yard]", "camera yard: source should be"),
        ("[cameras.yard]\nsource = true", "camera yard: source should be"),
        (YARD + "strenght = 1", "camera yard: unknown setting 'strenght'. Did you mean"),
        (YARD + 'view = {password = "hunter2"}', "camera yard: view should be"),
        (YARD + 'password = "hunter2"', "camera yard: unknown setting 'password'"),
        (YARD + "strength = false", "camera yard: strength should be a number"),
        (YARD + "guided_radius = 3", "camera yard: guided_radius has no effect"),
        (YARD + "record = true", 'camera yard: .* as in record = "recordings"'),
        (YARD + "camera_password = 123456", "camera yard: [^1]* Put it in quotes"),
        ("camera_tls_verify = false\n" + YARD, "is set per camera"),
        (YARD + "web = 8080", "camera yard: web is shared"),
        (YARD + "show = true", "camera yard: show is only for"),
        (YARD + 'output = "clear.mp4"', "camera yard: output should be a URL"),
        (YARD + 'camera_password = ["hunter2"]', "camera yard: camera_password should be"),
        (YARD + 'camera_password_file = "hunter2"', "camera yard: camera_password_file cannot"),
        (YARD + 'camera_password_file = "empty"', "camera yard: camera_password_file .* one line"),
        (YARD + 'camera_password_file = "yard"\ncamera_password = "hunter2"', "yard: .* both set"),
        (YARD.replace("admin@", "") + 'camera_password = "hunter2"', "yard: .* name a user"),
        (YARD + YARD.replace(".yard", ".Yard"), "yard and Yard differ only in case"),
        ('[cameras."rtsp://a:hunter2@yard"]', "name of camera number 1"),
        *((f'[cameras."{name}"]', "name of camera") for name in ("", "..", "a/b", "é", "x" * 65)),
    ],
)
def test_a_mistake_is_reported_without_showing_a_password(read, text, message):
    with pytest.raises(UsageError, match=message) as caught:
        read(text)
    assert "hunter2" not in str(caught.value)
