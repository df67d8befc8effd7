import pytest

from tests.support.footage import warnings_in
from tests.support.scripted_camera import ScriptedCamera, audio, encode_clip, video
from tests.support.watched_camera import Watched
from vidhaze.sources.camera import key_frames


@pytest.mark.parametrize(("codec", "sets"), [("h264", True), ("h264", False), ("h265", True)])
def test_a_long_gop_is_waited_out_on_one_tcp_connection(codec, sets, caplog, monkeypatch):
    """Delay the first keyframe for twice as long as vidhaze waits for any video packet."""
    monkeypatch.setattr(key_frames, "_GIVE_UP_AFTER", 0.5)
    caplog.set_level("INFO", "vidhaze")
    track = video(encode_clip(30, codec), codec, first=5, sets=sets)
    with ScriptedCamera(track) as camera, Watched(camera.url, stall_timeout=1) as watched:
        watched.more_frames(3)
    assert (watched.numbers[:3], camera.plays) == ([0, 1, 2], ["tcp"])
    assert caplog.text.count("Waiting for a keyframe") == 1
    assert not warnings_in(caplog)


@pytest.mark.parametrize("limit", ["_LONGEST_GOP", "_GIVE_UP_AFTER"])
def test_undecodable_video_is_reported_and_retried_over_tcp(limit, caplog, monkeypatch):
    """Send either no keyframes at all, or keyframes without parameter sets."""
    monkeypatch.setattr(key_frames, limit, 0.2)
    clip = encode_clip(30)
    broken = clip[1:] if limit == "_LONGEST_GOP" else [clip[0][-1:]]
    with (
        ScriptedCamera(video(broken, sets=False)) as camera,
        Watched(camera.url, stall_timeout=2) as watched,
    ):
        watched.until(lambda: len(camera.plays) >= 2)
    assert camera.plays[:2] == ["tcp", "tcp"]
    assert watched.counters.failure_reason == "its video cannot be decoded"
    assert len(warnings_in(caplog)) == 1


def test_a_camera_that_sends_only_audio_is_reported_and_retried(monkeypatch):
    monkeypatch.setattr(key_frames, "_GIVE_UP_AFTER", 0.2)
    with (
        ScriptedCamera(video(encode_clip(30), count=0), audio()) as camera,
        Watched(camera.url, stall_timeout=2) as watched,
    ):
        watched.until(lambda: len(camera.plays) >= 3)
    assert camera.plays[:3] == ["tcp", "udp", "tcp"]
    assert watched.counters.failure_reason == "it sends no video"
