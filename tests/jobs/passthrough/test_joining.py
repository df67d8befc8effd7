"""A viewer who joins while the camera's packets are copied."""

import socket
import struct
import time

import pytest

from tests.support.rtsp_client import TCP, Rtp, RtspClient, annex_b, is_key
from tests.support.running import Job
from tests.support.weather_camera import RATE, WeatherCamera, units_of
from vidhaze.media import coded
from vidhaze.outputs.rtsp import stream

TICKS = 90_000 // RATE


@pytest.fixture
def join(stack, rtsp):
    def join(camera, frames_before):
        stack.enter_context(camera)
        job = stack.enter_context(Job(camera.url, copy_clear=True, rtsp=rtsp.port))
        job.until(lambda stats: stats.frames_out >= frames_before)
        stack.callback((viewer := RtspClient(rtsp)).close)
        return viewer

    return join


def test_it_gets_the_gop_so_far_and_then_live_video_with_true_timestamps(join):
    viewer = join(camera := WeatherCamera(gop=5000), RATE)
    began, joined_at = time.time(), len(camera.sent)
    viewer.play()
    frames = [viewer.frame() for _ in range(joined_at + 10)]
    assert [units_of(annex_b(f)) for f in frames] == [camera.sent[n] for n in range(len(frames))]
    # FFmpeg gives a connection's first frame no timestamp, so that is timed by its arrival.
    stamps = [(frame[0].stamp - frames[1][0].stamp) / TICKS for frame in frames[1:]]
    assert stamps == pytest.approx(range(len(stamps)), abs=0.5)
    ntp, stamp = struct.unpack_from("!QI", viewer.reports[0], 8)
    first_frame_at = ntp / 2**32 - 2_208_988_800 - (stamp - frames[0][0].stamp) / 90_000
    assert first_frame_at < began - 0.5  # The cached frames are dated in the past.


def test_the_audio_of_the_gop_comes_with_it(join):
    viewer = join(WeatherCamera(gop=5000), RATE)
    viewer.ask("SETUP", "/audio", Transport="RTP/AVP/TCP;unicast;interleaved=2-3")
    start = int(viewer.play().headers["RTP-Info"].split(",")[0].rpartition("rtptime=")[2])
    while (packet := viewer.packet())[0] != 2:
        pass
    assert 0 <= (Rtp.parse(packet[1]).stamp - start) / 8000 < 0.5


def test_the_cached_gop_is_paced_so_that_it_cannot_flood_a_udp_socket(join, stack):
    viewer = join(WeatherCamera(gop=5000), 2 * RATE)
    receiver = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    receiver.bind(("127.0.0.1", 0))
    receiver.settimeout(30)
    began, frames = time.monotonic(), 0
    viewer.play(f"RTP/AVP;unicast;client_port={receiver.getsockname()[1]}")
    while frames < 2 * RATE:
        frames += Rtp.parse(receiver.recv(2000)).marker
    assert time.monotonic() - began > 0.2


def test_a_gop_too_large_for_the_cache_is_waited_out(join, monkeypatch):
    monkeypatch.setattr(coded, "LARGEST_GOP", 5000)
    viewer = join(camera := WeatherCamera(gop=RATE), RATE // 2)
    joined_at = len(camera.sent)
    viewer.play()
    assert is_key(frame := viewer.frame())
    assert units_of(annex_b(frame)) in [units for n, units in camera.sent.items() if n >= joined_at]


def test_the_last_gop_of_a_camera_that_is_down_is_not_served_as_live(join, monkeypatch):
    monkeypatch.setattr(stream, "_LONGEST_PAUSE", 0.1)
    viewer = join(camera := WeatherCamera(gop=5000), 5)
    camera.answer = lambda _: 503
    camera.hang_up()
    time.sleep(0.5)
    viewer.play()
    camera.answer = lambda _: None
    assert units_of(annex_b(viewer.frame()))[-1] == camera.sent[5000][-1]


def test_gstreamer_gets_the_cached_frames_a_millisecond_apart(join):
    viewer = join(WeatherCamera(gop=5000), RATE)
    viewer.ask("SETUP", "/video", Transport=TCP)
    viewer.ask("PLAY", **{"User-Agent": "GStreamer/1.22.0"})
    stamps = [viewer.frame()[0].stamp for _ in range(RATE)]
    assert [stamp - stamps[0] for stamp in stamps] == pytest.approx(range(0, 90 * RATE, 90), abs=1)
