from urllib.parse import quote, unquote, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidhaze.urls import Url, is_url, mask


@pytest.mark.parametrize("password", ["p#1", "p@ss", "p/w", "/p", "p?w", "a:b", "p@s/s#", "p w"])
def test_a_password_may_be_typed_bare(password):
    url = Url.parse(f"rtsp://admin:{password}@camera:554/live?channel=1")
    parts = urlsplit(url.readings()[0].reveal())
    assert (parts.username, unquote(parts.password)) == ("admin", password)
    assert (parts.hostname, parts.port, parts.path) == ("camera", 554, "/live")
    assert str(url) == "rtsp://admin:***@camera:554/live?channel=1"
    assert password not in repr(url)


@given(st.text(st.characters(codec="utf-8"), min_size=1))
def test_any_escaped_password_comes_through_and_never_shows(password):
    url = Url.parse(f"rtsp://admin:{quote(password, safe='')}@camera/live")
    assert url.readings()[0].password == password
    assert str(url) == "rtsp://admin:***@camera/live"


def test_an_escape_is_read_as_one_first_and_then_as_typed():
    assert [url.password for url in Url.parse("rtsp://u:%41b@cam/").readings()] == ["Ab", "%41b"]


def test_a_password_from_elsewhere_is_literal_and_loses_to_the_urls_own():
    assert Url.parse("rtsp://u@cam/").readings("%41")[0].reveal() == "rtsp://u:%2541@cam/"
    assert Url.parse("rtsp://u:own@cam/").readings("other")[0].password == "own"


@pytest.mark.parametrize(
    "text", ["rtsp://cam/a@b", "rtsp://cam:554/a@b", "http://[::1]:80/", "http://u:p@cam/?to=a@b"]
)
def test_an_at_sign_after_the_host_is_no_login(text):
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


def test_a_drive_letter_is_no_scheme():
    assert is_url("RTSP://cam")
    assert not is_url("C://clips/a.mp4")


@given(st.text("0123456789abcdefXYZ", min_size=8))
def test_a_token_never_shows_wherever_it_is(token):
    for tail in f"/{token}", f"/live/{token}.m3u8", f"/?{token}=1", f"/?channel={token}":
        assert token not in str(Url.parse(f"https://cam{tail}"))


def test_an_rtmp_password_goes_as_typed_first_and_never_into_the_host():
    def sent(password):
        return [url.reveal() for url in Url.parse(f"rtmp://u:{password}@host/a").readings()]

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
def test_the_codes_in_the_names_of_stored_recordings(text, code):
    """Users have recordings by these. Add to them, and never change one."""
    assert Url.parse(text).fingerprint == code
