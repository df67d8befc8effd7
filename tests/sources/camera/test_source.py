import contextlib
import gc
import itertools
import os
import threading
import traceback

import av
import numpy as np
import pytest

import vidhaze
from tests.support.footage import write_frames
from tests.support.live_cameras import GstServer, MjpegCamera, MuteRtspServer, pattern, playing
from tests.support.numbered import frames_of, number_of, numbered_frame, write_numbered
from tests.support.running import TIMEOUT, Job, wait_until
from tests.support.tls import TlsFront
from vidhaze.media.network import retry
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera import inputs
from vidhaze.sources.camera.inputs import network_input
from vidhaze.sources.camera.source import Camera
from vidhaze.sources.splice import Splice


@pytest.fixture
def server():
    with GstServer() as server:
        yield server


@contextlib.contextmanager
def frames_from(url, **values):
    settings, stop_event = JobSettings(**values), threading.Event()
    patience = threading.Timer(TIMEOUT, stop_event.set)
    patience.start()
    camera = Camera(network_input(url, settings), settings, Splice(), Counters(1), stop_event)
    try:
        with contextlib.closing(iter(camera)) as items:
            yield (item for item in items if isinstance(item, av.VideoFrame))
    finally:
        patience.cancel()
        patience.join()


def take(count, url, **settings):
    with frames_from(url, **settings) as frames:
        taken = list(itertools.islice(frames, count))
    assert len(taken) == count
    return taken


@pytest.mark.parametrize(("codec", "only"), [("h264", "tcp"), ("h265", "tcp"), ("h264", "udp")])
def test_rtsp_uses_whichever_transport_is_offered(server, codec, only):
    server.start(pattern(codec=codec), "--only", only)
    assert {(frame.width, frame.height) for frame in take(5, server.url())} == {(320, 180)}


@pytest.mark.parametrize("scheme", ["basic", "digest"])
def test_an_awkward_password_works_bare_escaped_or_as_a_setting(server, scheme):
    server.start(None, "--login", scheme, "admin", "a#b@c/d%41")
    assert take(1, server.url("admin:a#b@c/d%41"))
    assert take(1, server.url("admin:a%23b%40c%2Fd%2541"))
    assert take(1, server.url("admin"), camera_password="a#b@c/d%41")


def test_tls_trusts_the_certificates_that_python_does(server, tmp_path, monkeypatch, caplog):
    """Turn verification on explicitly, because PyAV 18 does not verify certificates by default."""
    monkeypatch.setitem(inputs._RTSP_OPTIONS, "tls_verify", "1")
    with TlsFront(server.start().port, tmp_path) as front:
        url = f"rtsps://127.0.0.1:{front.port}/stream"
        with Job(url, tmp_path / "out.mp4") as job:
            job.until(lambda _: "Set SSL_CERT_FILE to its CA certificate" in caplog.text)
        monkeypatch.setenv("SSL_CERT_FILE", str(front.certificate))
        assert take(1, url)


def test_a_wrong_password_fails_at_once_and_stays_secret(server):
    server.start(None, "--login", "digest", "admin", "right")
    url = server.url("admin:hunter2")
    with pytest.raises(vidhaze.VidhazeError, match="rejects the user name or password") as caught:
        take(1, url)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
    with pytest.raises(vidhaze.VidhazeError, match="requires a user name and password"):
        take(1, server.url())


def test_a_camera_reconnects_after_every_kind_of_outage(server, tmp_path, caplog):
    login, out = ("--login", "basic", "admin", "hunter2"), tmp_path / "out.mp4"
    caplog.set_level("DEBUG", "vidhaze")
    with Job(server.url("admin:hunter2"), out, stall_timeout=1.5) as job:
        wait_until(lambda: "Connection refused" in caplog.text)
        assert job.until(lambda stats: not stats.connected)
        server.start(pattern(audio="g711"), *login)
        job.more_frames(10)

        server.stall()
        job.until(lambda stats: not stats.connected)
        server.resume()
        job.until(lambda stats: stats.reconnects >= 1 and stats.connected)

        server.kill()
        # A rejected password is not fatal once the camera has connected.
        server.start(None, "--login", "basic", "admin", "changed")
        wait_until(lambda: "rejects the user name or password" in caplog.text)
        server.kill()
        server.start(pattern((480, 360), audio="aac"), *login)
        job.until(lambda stats: stats.reconnects >= 2 and stats.connected)
        job.more_frames(10)
    times = [frame.time for frame in frames_of(out)]
    assert len(times) == job.stats.frames_out
    assert times == sorted(set(times))
    assert "changed its audio" in caplog.text
    assert "hunter2" not in caplog.text


def test_a_server_that_plays_nothing_is_tried_over_tcp_then_udp_and_again(tmp_path):
    with MuteRtspServer() as mute, Job(mute.url, tmp_path / "out.mp4", stall_timeout=0.5) as job:
        job.until(lambda _: len(mute.transports) >= 3)
    assert mute.transports[:3] == ["tcp", "udp", "tcp"]
    assert not list(tmp_path.iterdir())


def test_a_lost_packet_gives_no_smeared_frame(server, tmp_path):
    noise = np.random.default_rng(1).integers(0, 255, (180, 320, 3), np.uint8)
    clip = write_numbered(
        tmp_path / "clip.ts",
        100,
        background=lambda n: noise // (1 + n % 3),
        g="20",
        sc_threshold="0",
    )
    originals = frames_of(clip)
    server.start(playing(clip), "--only", "udp", "--damage", "10")
    frames = take(30, server.url())
    numbers = [number_of(frame) for frame in frames]
    resumed_at = [later for earlier, later in itertools.pairwise(numbers) if later > earlier + 1]
    assert [originals[number].key_frame for number in resumed_at] == [True]
    for number, frame in zip(numbers, frames, strict=True):
        assert np.array_equal(frame.to_ndarray(), originals[number].to_ndarray())


def test_http_mjpeg_is_timed_by_its_arrival():
    with MjpegCamera(rate=5) as camera:
        frames = take(8, camera.url)
    assert [number_of(frame) for frame in frames] == list(range(8))
    assert frames[-1].time > 0.6  # FFmpeg's own timestamps would end at 0.28.


def test_reconnecting_leaks_nothing_even_without_the_garbage_collector(monkeypatch):
    def held():
        decoders = sum(isinstance(each, av.VideoFrame | av.Packet) for each in gc.get_objects())
        return np.array([decoders, len(os.listdir("/dev/fd")), threading.active_count()])  # noqa: PTH208

    monkeypatch.setattr(gc, "collect", lambda: 0)
    monkeypatch.setattr(retry, "_LONGEST_PAUSE", 0)
    with MjpegCamera(rate=1000, length=3) as camera, frames_from(camera.url) as frames:
        gc.disable()
        try:
            assert sum(1 for _ in itertools.islice(frames, 15)) == 15
            before = held()
            assert sum(1 for _ in itertools.islice(frames, 120)) == 120
            assert (held() - before <= 4).all()
        finally:
            gc.enable()


def test_a_file_behind_a_url_ends(tmp_path):
    clip = write_numbered(tmp_path / "clip.mp4", 20)
    with frames_from(f"file://{clip}") as frames:
        assert [number_of(frame) for frame in frames] == list(range(20))


def test_an_interlaced_file_behind_a_url_keeps_its_last_frame(tmp_path):
    clip = write_numbered(tmp_path / "clip.mp4", 20, flags="+ildct+ilme")
    assert frames_of(clip)[0].interlaced_frame
    with frames_from(f"file://{clip}") as frames:
        assert [number_of(frame) for frame in frames] == list(range(20))


def test_an_unknown_protocol_is_a_usage_error():
    with pytest.raises(vidhaze.UsageError, match="cannot open URLs like rtps://127"):
        take(1, "rtps://127.0.0.1/live")


def test_a_file_behind_a_url_keeps_its_rotation(tmp_path):
    rotation = (0, 65536, 0, -65536, 0, 0, 0, 0, 1 << 30)
    frames = [numbered_frame(number) for number in range(20)]
    clip = write_frames(tmp_path / "clip.mp4", frames, "libx264", rotation)
    settings, stop_event = JobSettings(), threading.Event()
    camera = Camera(
        network_input(f"file://{clip}", settings), settings, Splice(), Counters(1), stop_event
    )
    with contextlib.closing(iter(camera)) as items:
        next(items)
    assert camera.info.display_matrix == rotation
