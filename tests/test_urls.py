import re
from urllib.parse import quote, unquote, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidhaze.errors import UsageError
from vidhaze.jobs.cameras.checks import check_cameras
from vidhaze.jobs.plan import make_plan
from vidhaze.settings.cameras_file import read_cameras
from vidhaze.settings.declaration import JobSettings
from vidhaze.urls import Url, is_url, mask


@pytest.mark.parametrize("password", ["p#1", "p@ss", "p/w", "/p", "p?w", "a:b", "p@s/s#", "p w"])
def test_a_password_may_be_unescaped(password):
    url = Url.parse(f"rtsp://admin:{password}@camera:554/live?channel=1")
    parts = urlsplit(url.password_variants()[0].reveal())
    assert (parts.username, unquote(parts.password)) == ("admin", password)
    assert (parts.hostname, parts.port, parts.path) == ("camera", 554, "/live")
    assert str(url) == "rtsp://admin:***@camera:554/live?channel=1"
    assert password not in repr(url)


@given(st.text(st.characters(codec="utf-8"), min_size=1))
def test_any_escaped_password_comes_through_and_never_shows(password):
    url = Url.parse(f"rtsp://admin:{quote(password, safe='')}@camera/live")
    assert url.password_variants()[0].password == password
    assert str(url) == "rtsp://admin:***@camera/live"


def test_a_percent_escape_is_tried_decoded_first_and_then_literally():
    assert [url.password for url in Url.parse("rtsp://u:%41b@cam/").password_variants()] == [
        "Ab",
        "%41b",
    ]


def test_a_separate_password_is_literal_and_used_only_if_the_url_has_none():
    assert Url.parse("rtsp://u@cam/").password_variants("%41")[0].reveal() == "rtsp://u:%2541@cam/"
    assert Url.parse("rtsp://u:own@cam/").password_variants("other")[0].password == "own"


@pytest.mark.parametrize(
    "text", ["rtsp://cam/a@b", "rtsp://cam:554/a@b", "http://[::1]:80/", "http://u:p@cam/?to=a@b"]
)
def test_an_at_sign_after_the_host_does_not_mark_credentials(text):
    assert Url.parse(text).reveal() == text


@pytest.mark.parametrize(
    "text",
    [
        "cannot open 'rtsp://admin:hunter2@cam/live': refused",
        "rtsp:/admin:hunter2@cam/live does not exist",
        "No such command 'admin:hunter2@cam/live'.",
        "/home/me/admin:a@b/hunter2@cam:554 does not exist",
        "rtsp//admin:hunter2@cam",
        "rtsp://admin:554/hunter2@cam/live",
        "http://cam/video.cgi?user=admin&pwd=hunter2&size=1",
        "rtsp://cam/user=admin_password=hunter2_channel=1",
        "srt://host:9000?passphrase=hunter2",
        "rtmp://host/app/hunter2",
        *(f"http://cam/video.cgi?u=a&{key}=hunter2" for key in ("loginpas", "pw", "p", "x", "res")),
        *(f"rtsps://cam:7441{tail}" for tail in ("/hunter2", "/a/hunter2/live", "?hunter2")),
        *(f"http://cam{mark}hunter2" for mark in (";", "#", "/live;pw=", "/live#", ":")),
        "http://hunter2@cam/live",
        "cam/video.cgi?loginpas=hunter2 does not exist",
        "rtsp:/cam/hunter2 does not exist",
    ],
)
def test_secrets_are_masked_in_any_text(text):
    assert "hunter2" not in mask(text)
    assert mask(mask(text)) == mask(text)


@pytest.mark.parametrize(
    "text",
    [
        "rtsp://cam:554/live",
        "rtsp://admin@cam/Streaming/Channels/101",
        "rtsp://cam/cam/realmonitor?channel=1&subtype=0",
        "rtsp://cam/h264Preview_01_main",
        "C:/clips/a@b.mp4",
        "/home/me/a@b/c.mp4",
        "/home/me/why?.mp4",
        "12:30 at a@b.mp4",
        r"C:\clips\a@b.mp4",
    ],
)
def test_other_text_is_left_alone(text):
    assert mask(text) == text


def test_a_drive_letter_is_not_a_scheme():
    assert is_url("RTSP://cam")
    assert not is_url("C://clips/a.mp4")


@given(st.text("0123456789abcdefXYZ", min_size=8))
def test_a_token_never_shows_wherever_it_is(token):
    for tail in f"/{token}", f"/live/{token}.m3u8", f"/?{token}=1", f"/?channel={token}":
        assert token not in str(Url.parse(f"https://cam{tail}"))


def test_an_rtmp_password_is_tried_literally_first_and_never_alters_the_host():
    def sent(password):
        return [
            url.reveal() for url in Url.parse(f"rtmp://u:{password}@host/a").password_variants()
        ]

    assert sent("p@ss!%41") == ["rtmp://u:p@ss!%41@host/a", "rtmp://u:p@ss!A@host/a"]
    assert sent("p%2Fss") == ["rtmp://u:p%2Fss@host/a"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("rtsp://admin:any@cam:554/Streaming/Channels/101", 0x1B6E1160),
        ("rtsps://cam:7441/AbCdEf123456?enableSrtp", 0xAE3C3665),
        ("http://cam/video.cgi?loginuse=a&loginpas=x", 0x5D3899B8),
        ("http://cam/v?user=me&pwd=any&size=1", 0x61DEA9EE),
        ("rtmp://host/app/any", 0xD5A69385),
        ("rtsp://j%40ne@cam/a b/live.", 0x17A7C5FB),
    ],
)
def test_the_fingerprints_in_the_names_of_stored_recordings_never_change(text, code):
    """Users' recordings are named with these values, so add cases but never change one."""
    assert Url.parse(text).fingerprint == code


@pytest.mark.parametrize(
    ("rest", "host", "password"),
    [
        ("host:554/path@x", "host", ""),
        ("10.0.0.5:7001/me@cam/live", "10.0.0.5", ""),
        ("nvr.example.com:7001/me@home", "nvr.example.com", ""),
        ("nvr:7001/x?user=a@b", "nvr", ""),
        ("nvr?user=a@b", "nvr", ""),
        ("10.0.0.5:9000?streamid=a@b", "10.0.0.5", ""),
        ("admin:pw@nvr/x?user=me@example.com", "nvr", "pw"),
        ("admin:pw@nvr/x?src=rtsp://u:p@10.0.0.5/live", "nvr", "pw"),
        ("admin:pw@10.0.0.5/live/me@home", "10.0.0.5", "pw"),
        ("admin:pw@cam/live/me%40home", "cam", "pw"),
        ("admin@cam/live/me@home", "cam", ""),
        ("admin:2024%2FWinter@cam", "cam", "2024%2FWinter"),
        ("admin:99999/Winter@nvr", "nvr", "99999/Winter"),
        ("admin:p@ss/word@camera/live", "camera", "p@ss/word"),
        ("admin:p@ss/word@10.0.0.5", "10.0.0.5", "p@ss/word"),
        ("admin:p@s/s#@nvr/x", "nvr", "p@s/s#"),
        ("admin:p/w?x=1@nvr/live", "nvr", "p/w?x=1"),
        ("me@example.com:pw@nvr/live", "nvr", "pw"),
    ],
)
def test_a_url_with_one_plausible_host_is_parsed_with_that_host(rest, host, password):
    url = Url.parse(f"rtsp://{rest}")
    assert (urlsplit(url.reveal()).hostname, url.password) == (host, password)


AMBIGUOUS = [
    "admin:2024/Winter@cam",
    "admin:554/Winter@nvr/live",
    "bob:2024/Winter@nvr",
    "bob:8080/Winter@10.0.0.5/live",
    "john.doe:2024/Winter@nvr",
    "admin:2024/Winter?x=1@nvr",
    "admin:Winter@cam/live/me@home",
    "admin:Winter@cam/live/me@10.0.0.5",
    "admin:Winter@nvr/me@example.com/live",
    "admin:Winter@cam?user=a@b",
    "admin:Winter@cam/live#a@b",
    "admin:2024@ss/Winter?x=1@10.0.0.5/live",
]


@pytest.mark.parametrize("rest", AMBIGUOUS)
def test_an_ambiguous_url_is_rejected_and_fully_masked(rest):
    with pytest.raises(UsageError, match=r"ambiguous.*%40.*camera_password") as caught:
        Url.parse(f"rtsp://{rest}")
    assert not re.search("2024|Winter", str(caught.value))
    assert mask(str(caught.value)) == str(caught.value)
    assert mask(f"cannot open 'rtsp://{rest}'.") == "cannot open 'rtsp://***'."


def test_sources_targets_and_camera_files_all_reject_an_ambiguous_url(tmp_path):
    bad, good, file = f"rtsp://{AMBIGUOUS[0]}", "rtsp://127.0.0.1/live", tmp_path / "cameras.toml"
    for source, target in (bad, good), (good, bad):
        with pytest.raises(UsageError, match="ambiguous"):
            make_plan(source, [target], JobSettings(), overwrite=False)
        file.write_text(f'[cameras.yard]\nsource = "{source}"\noutput = "{target}"')
        with pytest.raises(UsageError, match=r"camera yard: .*ambiguous"):
            check_cameras(read_cameras(file, {}))


@given(st.text("a1:/@?=#[]. ²"))
def test_masking_never_raises(rest):
    assert mask(f"rtsp://{rest}").startswith("rtsp:")
