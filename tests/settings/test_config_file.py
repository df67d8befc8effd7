import codecs

import pytest

from tests.support.footage import settings_of, warnings_in
from vidhaze import UsageError
from vidhaze.cli.options import settings_from
from vidhaze.settings.config_file import format_config, read_config
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import resolve

CLEAN = '# Brücke\npreset = "modified-dc"\nstrength = 0.5\nencoder_preset = "fast"\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "fog.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return resolve(JobSettings, read_config(path))

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.replace("Brücke", "Туман").encode("cp1251"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" =", "\u00a0="),
        CLEAN.replace("modified-dc", "Modified-DC"),
        CLEAN.replace("encoder_preset", "Encoder-Preset"),
    ],
)
def test_common_encodings_line_breaks_and_spellings_load(load, content, caplog):
    assert load(content) == settings_of(preset="modified-dc", strength=0.5, encoder_preset="fast")
    assert not warnings_in(caplog)


def test_the_former_default_of_camera_rate_still_loads(tmp_path):
    (path := tmp_path / "old.toml").write_text("camera_rate = 30")
    assert resolve(JobSettings, read_config(path)).webcam_rate == 30


def test_a_stray_byte_in_a_comment_changes_no_value(load):
    assert load(b"# \xfc\n" + 'record = "Brücke"'.encode()).record == "Brücke"


def test_a_value_that_is_not_utf8_gets_a_warning(load, caplog):
    assert load('\nrecord = "Brücke"'.encode("cp1252")).record == "Brücke"
    assert "line 2: not UTF-8" in warnings_in(caplog)[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("strength = 0,5", "point.*comma"),
        ('strength = "0,5"', "point.*comma"),
        (r'record = "C:\Users\me"', "backslashes in single quotes"),
        (r'record = "C:\temp\new"', "backslashes in single quotes"),
        (r'record = "D:\clips\"', "backslashes in single quotes"),
        (r"record = C:\clips", "backslashes in single quotes"),
        ("```toml", "Remove the ```"),
        ("preset = auto", "words in quotes"),
        ("preset = \u201cauto\u201d", "straight quotes"),
        ("show = True", "lower case"),
        ("start = 1:30", "time in quotes"),
        ("airlight = 205, 208, 212", "square brackets"),
        ("strenght = 1", "Did you mean 'strength'"),
        ("strength = 3", "less than or equal to 2, but is 3"),
        ("strength = true", "should be a number"),
        ("camera_password = 123456", 'Put it in quotes, as in camera_password = "secret"'),
        ("camera_password = 0123", "single quotes"),
        ("camera_password = 1,5!", "single quotes"),
        ("record = 2024-01-01", "but is 2024-01-01. Put it in quotes"),
        ("record = true", 'but is true. Write it as in record = "recordings"'),
        ("record = false", "leave the line out"),
        ("web = true", "Write it as in web = 8080"),
        ('controls = "locked"', "controls = true or controls = false"),
        pytest.param(f"crf = {'9' * 5000}", "far too long", id="long"),
        *(
            pytest.param(f"airlight = {'[' * n}1{']' * n}", "nested too deeply", id=f"{n} lists")
            for n in (20, 300, 5000)
        ),
        pytest.param(f"view{'.a' * 2000} = 1", "nested too deeply", id="tables"),
        ("strength = .5", "0 before the point"),
        ("strength 1", "Write = between"),
        ("--strength 1", "a line for each setting"),
        ('{"strength": 1}', "a line for each setting"),
        ("web = 0.0.0.0:8080", "address in quotes"),
        ("record = /srv/clips", "in quotes"),
        ("[method]", r"\[method\] makes a table.*top level"),
        ("[ Preset ]\nomega = 0.5", "top level"),
        ("method.omega = 0.5", "top level"),
        ("[cameras.yard]", "vidhaze serve"),
        ('output = "clear.mp4"', "on the command line"),
        ('preset = "slow"', "--encoder-preset slow"),
    ],
)
@pytest.mark.parametrize("line_end", ["", "\r\n"])
def test_a_mistake_is_reported_with_its_line_number(load, line, message, line_end):
    with pytest.raises(UsageError, match=rf"(?s)fog\.toml, line 3: .*{message}") as caught:
        load(f"# mine\ncrf = 18\n{line}{line_end}")
    assert len(str(caught.value).splitlines()) <= 2


@pytest.mark.parametrize("written", [r"'C:\temp\new'", r'"C:\\temp\\new"'])
def test_a_correctly_quoted_windows_path_loads(load, written):
    assert load(f"record = {written}").record == r"C:\temp\new"


def test_an_error_never_shows_the_contents_of_a_table(load):
    with pytest.raises(UsageError, match="makes a table") as caught:
        load('[rtsp]\npassword = "hunter2"')
    assert "hunter2" not in str(caught.value)


def test_a_folder_may_be_in_the_home_folder(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert load('record = "~/clips"').record == str(tmp_path / "clips")


def test_a_setting_that_is_set_twice_is_rejected(load):
    with pytest.raises(UsageError, match="encoder_preset is set twice"):
        load('encoder-preset = "fast"\nencoder_preset = "slow"')


def test_a_missing_or_oversized_file_is_rejected(load, tmp_path):
    with pytest.raises(UsageError, match="cannot read the config file"):
        read_config(tmp_path / "none.toml")
    with pytest.raises(UsageError, match="too large"):
        load(bytes(2_000_000))


@pytest.mark.parametrize(
    "values",
    [{}, {"preset": "modified-dc", "show": True, "duration": "1:30", "airlight": "1,2,3"}],
)
def test_what_is_printed_reads_back_the_same(load, values):
    assert load(format_config(settings_of(**values))) == settings_of(**values)


@pytest.mark.parametrize(
    ("printed", "edit", "flags", "warns"),
    [
        ("auto", ("", ""), {"preset": "guided"}, True),
        ("guided", ("", ""), {"preset": "matting"}, True),
        ("auto", ('preset = "auto"', 'preset = "bilateral"'), {}, True),
        ("guided", ("", ""), {}, False),
        ("guided", ("omega = 0.95", "omega = 0.8"), {"patch": 5}, False),
        ("auto", ('look = "natural"', ""), {"preset": "guided"}, False),
    ],
)
def test_a_printed_file_that_overrides_the_preset_gets_a_warning(
    printed, edit, flags, warns, tmp_path, caplog
):
    path = tmp_path / "fog.toml"
    path.write_text(format_config(settings_of(preset=printed)).replace(*edit))
    settings_from({"config": path, **flags})
    assert ("has no effect, as" in caplog.text) == warns


def test_a_secret_is_never_printed(load):
    text = format_config(load('login = "me:hunter2"\ncamera_password = "hunter2"'))
    assert "hunter2" not in text
    assert "# login is set" in text


@pytest.mark.parametrize(
    "line",
    [
        'login = "hunter2"',
        "login = me:hunter2",
        'logim = "hunter2"',
        'login = ["hunter2"]',
    ],
)
def test_an_error_never_shows_a_secret(load, line):
    with pytest.raises(UsageError) as caught:
        load(line)
    assert "hunter2" not in str(caught.value)
    assert caught.value.__suppress_context__
