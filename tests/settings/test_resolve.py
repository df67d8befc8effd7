import datetime

import pytest

from tests.support.footage import settings_of
from vidhaze import UsageError
from vidhaze.settings.declaration import HazeSettings, JobSettings
from vidhaze.settings.presets import PRESETS
from vidhaze.settings.resolve import Layer, environment_layer, resolve, with_changes


def test_later_layers_override_earlier_ones_and_the_preset():
    file = Layer({"patch": 3, "strength": 0.1, "crf": 10})
    variables = environment_layer(
        {"VIDHAZE_STRENGTH": "0.2", "VIDHAZE_CRF": "11", "VIDHAZE_T0": ""}
    )
    settings = resolve(JobSettings, file, variables, Layer({"crf": "12", "preset": "modified-dc"}))
    assert (settings.patch, settings.strength, settings.crf) == (3, 0.2, 12)
    assert settings.t0 == PRESETS["modified-dc"]["t0"]


@pytest.mark.parametrize(("text", "value"), [("1", True), ("Yes", True), ("false", False)])
def test_a_boolean_variable(text, value):
    variables = environment_layer({"VIDHAZE_SHOW": text})
    assert resolve(JobSettings, Layer({"show": not value}), variables).show is value


def test_a_bad_value_is_rejected_even_if_it_is_overridden():
    with pytest.raises(UsageError, match=r"VIDHAZE_\* variables: strength"):
        resolve(JobSettings, environment_layer({"VIDHAZE_STRENGTH": "nan"}), Layer({"strength": 1}))


def test_a_job_setting_passed_to_a_dehazer_points_to_run():
    with pytest.raises(UsageError, match=r"view is a job setting.*vidhaze\.run"):
        resolve(HazeSettings, Layer({"view": "split"}))


@pytest.mark.parametrize(("light", "warns"), [("0.8,0.8,1", True), ("200,200,1", False)])
def test_an_airlight_in_0_to_1_gets_a_warning(light, warns, caplog):
    settings_of(airlight=light)
    assert ("Multiply it by 255" in caplog.text) == warns


@pytest.mark.parametrize(("codec", "used"), [("libx264", 51), ("libx265", 51), ("libsvtav1", 60)])
def test_a_crf_beyond_the_encoders_limit_is_capped_with_a_warning(codec, used, caplog):
    assert settings_of(crf=60).crf_for(codec) == str(used)
    assert (f"highest crf for {codec} is 51" in caplog.text) == (used == 51)


def test_a_new_preset_keeps_what_the_user_chose():
    settings = with_changes(settings_of(t0=0.33, login="me:secret"), {"preset": "modified-dc"})
    assert settings == settings_of(t0=0.33, login="me:secret", preset="modified-dc")


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        (90, 90),
        ("90.5", 90.5),
        ("1:30", 90),
        ("90:00", 5400),
        ("01:02:03.5", 3723.5),
        (datetime.time(0, 1, 30), 90),
        (datetime.timedelta(minutes=2), 120),
    ],
)
def test_times(given, seconds):
    settings = settings_of(start=given, duration=given)
    assert (settings.start, settings.duration) == (seconds, seconds)


@pytest.mark.parametrize("given", ["soon", "1:75", "1:75:00", "1:2:3:4", -1, 0, "inf", 1e30, True])
def test_bad_durations(given):
    with pytest.raises(UsageError, match=r"^duration should"):
        settings_of(duration=given)


@pytest.mark.parametrize("name", ["rtsp", "web", "preset", "strength"])
@pytest.mark.parametrize("given", ["rtsp://admin:hunter2@camera/live", "admin:hunter2@camera:8080"])
def test_a_rejected_value_is_quoted_without_its_password(name, given):
    with pytest.raises(UsageError) as caught:
        settings_of(**{name: given})
    assert f"but is '{given.replace('hunter2', '***')}'." in str(caught.value)
