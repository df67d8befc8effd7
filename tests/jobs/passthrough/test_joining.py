"""Test what an RTSP viewer receives on joining while the camera's packets are copied."""

import socket
import struct
import threading
import time

import pytest

from tests.support.rtsp_client import TCP, Rtp, RtspClient, annex_b, is_key
from tests.support.running import TIMEOUT, Job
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
        viewer.job = job
        return viewer

    return join


def test_a_viewer_gets_the_cached_gop_and_then_live_video_with_true_timestamps(join):
    viewer = join(camera := WeatherCamera(gop=5000), RATE)
    began, joined_at = time.time(), len(camera.sent)
    viewer.play()
    frames = [viewer.frame() for _ in range(joined_at + 10)]
    assert [units_of(annex_b(f)) for f in frames] == [camera.sent[n] for n in range(len(frames))]
    # FFmpeg gives a connection's first frame no timestamp, so that is timed by its arrival.
    timestamps = [(frame[0].timestamp - frames[1][0].timestamp) / TICKS for frame in frames[1:]]
    assert timestamps == pytest.approx(range(len(timestamps)), abs=0.5)
    ntp, rtp = struct.unpack_from("!QI", viewer.reports[0], 8)
    assert began - 0.1 < ntp / 2**32 - 2_208_988_800 < time.time() + 0.1
    assert (rtp - frames[0][0].timestamp) / 90_000 > 0.5  # The cached frames are dated in the past.


def test_a_viewer_gets_the_audio_of_the_cached_gop(join):
    viewer = join(WeatherCamera(gop=5000), RATE)
    viewer.ask("SETUP", "/audio", Transport="RTP/AVP/TCP;unicast;interleaved=2-3")
    tracks = viewer.play().headers["RTP-Info"].split(",")
    audio_start, video_start = (int(track.rpartition("rtptime=")[2]) for track in tracks)
    timestamps = {channel: [] for channel in range(4)}
    while not (timestamps[2] and len(set(timestamps[0])) > 1):
        channel, packet = viewer.packet()
        timestamps[channel].append(Rtp.parse(packet).timestamp if channel % 2 == 0 else None)
    # The first frame is timed by its arrival, so the second is the reference.
    second_frame = (sorted(set(timestamps[0]))[1] - video_start) / 90_000
    assert 0 <= (timestamps[2][0] - audio_start) / 8000 < second_frame + 0.45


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


def test_a_viewer_waits_for_the_next_keyframe_if_the_gop_is_too_large_to_cache(join, monkeypatch):
    monkeypatch.setattr(coded, "MAX_GOP_BYTES", 5000)
    camera, has_joined = WeatherCamera(gop=RATE), threading.Event()

    def wait_before_the_second_gop(units):
        if len(camera.sent) == RATE:
            has_joined.wait(TIMEOUT)
        return units

    camera.alter = wait_before_the_second_gop
    viewer = join(camera, RATE // 2)
    viewer.play()
    has_joined.set()
    assert is_key(frame := viewer.frame())
    assert units_of(annex_b(frame)) == camera.sent[RATE]


def test_the_last_gop_of_a_camera_that_is_down_is_not_served_as_live(join, monkeypatch):
    monkeypatch.setattr(stream, "_MAX_CACHE_AGE", 0.1)
    viewer = join(camera := WeatherCamera(gop=5000), 5)
    camera.answer = lambda _: 503
    camera.hang_up()
    viewer.job.until(lambda stats: not stats.connected and stats.frames_out == stats.frames_in)
    time.sleep(0.2)
    viewer.play()
    camera.answer = lambda _: None
    assert units_of(annex_b(viewer.frame()))[-1] == camera.sent[5000][-1]


def test_gstreamer_gets_the_cached_frames_a_millisecond_apart(join):
    viewer = join(WeatherCamera(gop=5000), RATE)
    viewer.ask("SETUP", "/video", Transport=TCP)
    viewer.ask("PLAY", **{"User-Agent": "GStreamer/1.22.0"})
    timestamps = [viewer.frame()[0].timestamp for _ in range(RATE)]
    assert [each - timestamps[0] for each in timestamps] == pytest.approx(
        range(0, 90 * RATE, 90), abs=1
    )
