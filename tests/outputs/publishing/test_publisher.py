import itertools
import socket
import subprocess
import time

import av
import pytest

import vidhaze
from tests.support.live_cameras import GstServer, free_port, pattern, receiving
from tests.support.numbered import frames_of, numbers_in, write_numbered
from tests.support.running import Job, wait_until
from tests.support.system import needs
from tests.support.tls import TlsFront
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.outputs.publishing.publisher import Publisher


@pytest.fixture
def clip(tmp_path):
    return write_numbered(tmp_path / "clip.ts", 50)


def test_the_publisher_connects_to_a_late_rtsp_server_and_reconnects_after_a_restart(
    clip, tmp_path, caplog
):
    login = "--login", "digest", "admin", "a#%41"
    first, second = tmp_path / "first.h264", tmp_path / "second.h264"
    with GstServer() as server, Job(clip, server.url("admin:a#%41"), loop=True) as job:
        job.until(lambda _: "Connection refused" in caplog.text)
        for received in (first, second):
            server.start(receiving(received), "--record", *login)
            job.until(lambda _: len(set(numbers_in(received))) > 10)  # noqa: B023
            server.kill()
    assert job.stats.frames_dropped > 0
    assert "a#" not in caplog.text


def test_an_unresponsive_server_is_retried_and_does_not_delay_other_outputs(tmp_path, caplog):
    with (
        socket.create_server(("127.0.0.1", 0)) as unresponsive,
        GstServer().start(pattern((640, 360))) as camera,
    ):
        targets = [f"rtsp://127.0.0.1:{unresponsive.getsockname()[1]}/x", tmp_path / "out.mp4"]
        with Job(camera.url(), targets, stall_timeout=2) as job:
            job.until(lambda _: "accepts no data. Trying again" in caplog.text)
            job.more_frames(10)
    assert len(frames_of(targets[1])) == job.stats.frames_out > job.stats.frames_in / 2
    assert "Nothing was published" in caplog.text


def test_a_server_is_reached_over_tls(clip, tmp_path, monkeypatch):
    received = tmp_path / "received.h264"
    with (
        GstServer().start(receiving(received), "--record") as server,
        TlsFront(server.port, tmp_path) as front,
    ):
        monkeypatch.setenv("SSL_CERT_FILE", str(front.certificate))
        with Job(clip, f"rtsps://127.0.0.1:{front.port}/stream", loop=True) as job:
            assert job.until(lambda _: len(frames_of(received)) > 5)


def test_a_wrong_password_ends_the_run(clip, tmp_path):
    with GstServer() as server:
        server.start(receiving(tmp_path / "x"), "--record", "--login", "digest", "admin", "right")
        with pytest.raises(vidhaze.VidhazeError, match=r"admin:\*\*\*@.* rejects the user"):
            vidhaze.run(clip, server.url("admin:wrong"), loop=True, duration=60)


def test_a_server_that_rejects_audio_still_gets_the_video(tmp_path):
    received = tmp_path / "received.h264"
    with (
        GstServer().start(pattern(audio="g711")) as camera,
        GstServer().start(receiving(received), "--record") as server,
        Job(camera.url(), server.url()) as job,
    ):
        assert job.until(lambda _: len(frames_of(received)) > 5)


@pytest.mark.parametrize(
    ("url", "listen"),
    [("rtmp://127.0.0.1:{}/app/key", "-listen 1"), ("srt://127.0.0.1:{}", "-mode listener")],
)
def test_video_and_audio_reach_rtmp_and_srt_servers(url, listen, tmp_path):
    needs("ffmpeg")
    url, received = url.format(free_port()), tmp_path / "received.nut"
    command = f"ffmpeg -v error {listen} -analyzeduration 1M -i {url} -c copy -t 1 {received}"
    with (
        GstServer().start(pattern(audio="g711")) as camera,
        subprocess.Popen(command.split(), stdin=subprocess.DEVNULL) as server,
        Job(camera.url(), url),
    ):
        try:
            wait_until(lambda: server.poll() is not None)
        finally:
            server.kill()
    with av.open(str(received)) as container:
        assert sorted(s.codec_context.name for s in container.streams) == ["aac", "h264"]
    assert len(frames_of(received)) > 10


def test_an_unsupported_protocol_is_a_usage_error(clip):
    with pytest.raises(vidhaze.UsageError, match="cannot publish to ftp://"):
        vidhaze.run(clip, "ftp://127.0.0.1/x")


def test_the_rtsp_server_and_two_publish_targets_share_one_encoder(clip, tmp_path, monkeypatch):
    encoded, encode = [], VideoEncoder.encode

    def recording_encode(encoder, frame, *args, **kwargs):
        encoded.append(frame.pts)
        return encode(encoder, frame, *args, **kwargs)

    monkeypatch.setattr(VideoEncoder, "encode", recording_encode)
    files, port = [tmp_path / "first.h264", tmp_path / "second.h264"], free_port()
    with (
        GstServer().start(receiving(files[0]), "--record") as first,
        GstServer().start(receiving(files[1]), "--record") as second,
        Job(clip, [first.url(), second.url()], loop=True, rtsp=port) as job,
    ):
        job.until(lambda _: all(len(frames_of(file)) > 5 for file in files))
        with av.open(f"rtsp://127.0.0.1:{port}/live", options={"rtsp_transport": "tcp"}) as viewer:
            assert next(viewer.decode(video=0)).key_frame
    assert len(encoded) == len(set(encoded)) > 5


def test_the_encoder_keeps_running_while_the_publisher_connects(clip, tmp_path, monkeypatch):
    wants_frames, connect = [], Publisher._connect

    def watched_connect(publisher, frame, info):
        connection = connect(publisher, frame, info)
        wants_frames.append(publisher.is_reading)
        return connection

    monkeypatch.setattr(Publisher, "_connect", watched_connect)
    with (
        GstServer().start(receiving(tmp_path / "received.h264"), "--record") as server,
        Job(clip, server.url(), loop=True) as job,
    ):
        job.until(lambda _: wants_frames)
    assert wants_frames[0]


def test_a_link_that_is_too_slow_skips_to_a_keyframe(clip, tmp_path, monkeypatch):
    written, write = [], Publisher.write_coded

    def slowly(publisher, frame, info):
        written.append(frame)
        time.sleep(0.1)
        return write(publisher, frame, info)

    monkeypatch.setattr(Publisher, "write_coded", slowly)
    monkeypatch.setattr(Publisher, "backlog_seconds", 0.3)
    with (
        GstServer().start(receiving(tmp_path / "received.h264"), "--record") as server,
        Job(clip, server.url(), loop=True) as job,
    ):
        job.until(lambda _: sum(frame.is_key for frame in written) > 1)
    steps = {(b.number - a.number == 1, b.is_key) for a, b in itertools.pairwise(written)}
    assert steps == {(True, False), (False, True)}
    assert job.stats.frames_dropped > 10
