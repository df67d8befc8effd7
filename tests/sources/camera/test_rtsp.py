import pytest

import vidhaze
from tests.support.footage import warnings_in
from tests.support.scripted_camera import (
    HANG_UP,
    ScriptedCamera,
    audio,
    backchannel,
    encode_clip,
    video,
)
from tests.support.watched_camera import Watched
from vidhaze.sources.camera import track_selection


@pytest.fixture
def video_track():
    return video(encode_clip(30))


def is_audio_setup(request):
    return bool(request.track and request.track.kind == "audio")


def refusing_audio(status):
    return lambda request: status if is_audio_setup(request) else None


@pytest.mark.parametrize("login", [None, "admin:secret"])
@pytest.mark.parametrize("status", [400, 401, 403, 404, 461, 500, HANG_UP])
def test_rejected_audio_gives_video_only_and_one_warning(video_track, status, login, caplog):
    with (
        ScriptedCamera(video_track, audio(), answer=refusing_audio(status), login=login) as camera,
        Watched(camera.url) as watched,
    ):
        watched.more_frames(2)
    assert (watched.numbers[:2], watched.camera.info.audio_tracks) == ([0, 1], ())
    assert (set(camera.plays), camera.failed_logins) == ({"tcp"}, 0)
    (warning,) = warnings_in(caplog)
    assert "rejected the request for audio" in warning


def test_rejected_audio_is_requested_again_at_each_reconnect(video_track, caplog):
    with (
        ScriptedCamera(audio(), video_track, answer=refusing_audio(461)) as camera,
        Watched(camera.url) as watched,
    ):
        watched.more_frames(1)
        camera.hang_up()
        watched.until(lambda: watched.counters.reconnects == 1)
        camera.answer = lambda _request: None
        camera.hang_up()
        watched.until(lambda: watched.audio_packets)
    assert caplog.text.count("rejected the request for audio") == 1


@pytest.mark.parametrize("method", ["DESCRIBE", "SETUP"])
def test_a_camera_that_was_still_starting_keeps_its_audio(video_track, method, caplog):
    failures = [503]

    def answer(request):
        return failures.pop() if failures and request.method == method else None

    with (
        ScriptedCamera(video_track, audio(), answer=answer) as camera,
        Watched(camera.url) as watched,
    ):
        watched.until(lambda: watched.audio_packets)
    assert not warnings_in(caplog)


def test_a_wrong_password_costs_one_failed_login(video_track):
    with (
        ScriptedCamera(video_track, audio(), login="admin:secret") as camera,
        Watched(f"rtsp://admin:wrong@{camera.address}") as watched,
        pytest.raises(vidhaze.VidhazeError, match="rejects the user name or password"),
    ):
        watched.more_frames(1)
    assert camera.failed_logins == 1


def test_a_wrong_path_is_not_blamed_on_the_audio(video_track, caplog):
    def answer(request):
        return 404 if request.method == "DESCRIBE" else None

    with (
        ScriptedCamera(video_track, audio(), answer=answer) as camera,
        Watched(camera.url) as watched,
    ):
        watched.until(lambda: warnings_in(caplog))
    (warning,) = warnings_in(caplog)
    assert "there is no stream at that path" in warning


def test_disabled_audio_is_neither_set_up_nor_reported_as_dropped(video_track, caplog):
    with (
        ScriptedCamera(video_track, audio()) as camera,
        Watched(camera.url, audio=False) as watched,
    ):
        watched.more_frames(2)
    assert not any(map(is_audio_setup, camera.requests))
    assert (watched.camera.info.audio_tracks, watched.camera.info.dropped_content) == ((), ())
    assert not warnings_in(caplog)


@pytest.mark.parametrize("order", [1, -1])
def test_the_microphone_is_used_and_the_backchannel_is_not_reported(video_track, order):
    tracks = [backchannel(), audio("PCMA")][::order]
    with ScriptedCamera(video_track, *tracks) as camera, Watched(camera.url) as watched:
        watched.until(lambda: watched.audio_packets and watched.numbers)
    (track,) = watched.camera.info.audio_tracks
    assert (track.codec_context.name, watched.camera.info.dropped_content) == ("pcm_alaw", ())
    assert watched.numbers[0] == 0


def test_the_first_microphone_is_used_and_the_second_is_reported(video_track, monkeypatch):
    monkeypatch.setattr(track_selection, "_OTHER_AUDIO_SECONDS", 60)
    late = audio("PCMA", at=lambda n: 0.1 + n / 50)
    with ScriptedCamera(video_track, late, audio("PCMU")) as camera, Watched(camera.url) as watched:
        watched.more_frames(1)
    (track,), (dropped,) = watched.camera.info.audio_tracks, watched.camera.info.dropped_content
    assert track.codec_context.name == "pcm_alaw"
    assert "track 2 (pcm_mulaw)" in dropped


def test_a_single_silent_audio_track_does_not_hold_back_the_video(video_track, monkeypatch):
    monkeypatch.setattr(track_selection, "_FIRST_AUDIO_SECONDS", float("inf"))
    with ScriptedCamera(video_track, audio(count=0)) as camera, Watched(camera.url) as watched:
        watched.more_frames(1)
    assert len(watched.camera.info.audio_tracks) == 1
