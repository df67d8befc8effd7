"""Test that audio from MediaMTX and GStreamer cameras reaches files, recordings and viewers."""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import av
import pytest

from tests.support.live_cameras import GstServer, free_port, pattern
from tests.support.mediamtx import MediaMtx
from tests.support.running import TIMEOUT, Job, wait_until
from tests.support.tones import audible_seconds
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.tracks import Tracks
from vidhaze.outputs.rtsp import methods, stream
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.inputs import network_input
from vidhaze.sources.camera.source import Camera
from vidhaze.sources.splice import Splice

AUDIOS = {
    "aac": "-c:a aac -ar 16000 -b:a 24k",  # Each RTP packet holds six frames.
    "latm": "-c:a aac -ar 16000 -rtpflags latm",
    "mp2": "-c:a mp2 -ar 16000 -b:a 32k",
    "mp3": "-c:a libmp3lame -ar 44100 -b:a 64k",
    "g711": "-c:a pcm_alaw -ar 8000",
    "g722": "-c:a g722 -ar 16000",
    "g726": "-c:a g726 -ar 8000 -b:a 32k",
    "l16": "-c:a pcm_s16be -ar 16000",
    "opus": "-c:a libopus",
}


def audio_in(path):
    with av.open(str(path)) as container:
        return list(container.decode(audio=0)) if container.streams.audio else []


def test_audio_in_every_common_codec_arrives_intact(tmp_path):
    """Record all codecs in parallel to save time, bypassing queues that could drop under load."""

    def record(name):
        settings, path = JobSettings(stall_timeout=TIMEOUT), tmp_path / f"{name}.mp4"
        source = network_input(server.camera(name, AUDIOS[name]), settings)
        camera, seen = Camera(source, settings, Splice(), Counters(1), threading.Event()), 0
        with contextlib.closing(iter(camera)) as items, av.open(str(path), "w") as file:
            first = next(items)
            tracks = Tracks(file, container_for(path), camera.info, settings, first)
            for item in itertools.chain([first], items):
                if isinstance(item, av.VideoFrame):
                    tracks.write_frame(item)
                    seen += 1
                else:
                    tracks.write_audio(item)
                if seen == 4 * 15:
                    break
            tracks.close()
        return audible_seconds(audio_in(path))

    with MediaMtx(tmp_path) as server, ThreadPoolExecutor(len(AUDIOS)) as pool:
        heard = dict(zip(AUDIOS, pool.map(record, AUDIOS), strict=True))
    # Each recording lasts 4 s, but may lack its last RTP packet of several audio frames.
    assert min(heard.values()) > 2.8, heard


def test_a_file_and_a_publish_target_keep_their_audio_after_a_codec_change(tmp_path):
    out, folder = tmp_path / "out.mp4", tmp_path / "recorded"
    with (
        MediaMtx(tmp_path) as server,
        GstServer().start(pattern(audio="aac")) as camera,
        Job(camera.url(), [out, server.url("out")], record=folder) as job,
    ):
        job.more_frames(15)
        camera.kill()
        camera.start(pattern(audio="g711"))
        job.until(lambda stats: stats.reconnects and stats.connected)
        changed_at = job.stats.seconds
        job.more_frames(40)
        wait_until(lambda: server.has_stream("out"))
        with av.open(server.url("out"), options={"probesize": "32"}, timeout=TIMEOUT) as viewer:
            assert any(frame.to_ndarray().max() > 0.3 for frame in viewer.decode(audio=0))
    assert audible_seconds([frame for frame in audio_in(out) if frame.time > changed_at]) > 0.8
    rates = [frame.sample_rate for path in sorted(folder.iterdir()) for frame in audio_in(path)]
    assert [rate for rate, _ in itertools.groupby(rates)] == [16000, 8000]


@pytest.mark.parametrize(("first", "then"), [("aac", "g711"), ("g711", "aac")])
def test_a_viewer_keeps_its_audio_after_a_codec_change(first, then):
    def connect():
        options = {"rtsp_transport": "tcp", "probesize": "32"}
        return av.open(f"rtsp://127.0.0.1:{port}/live", options=options, timeout=TIMEOUT)

    port, rates = free_port(), {"aac": 16000, "g711": 8000}
    with GstServer().start(pattern(audio=first)) as camera, Job(camera.url(), rtsp=port) as job:
        job.more_frames(1)
        with connect() as viewer:
            frames = viewer.decode()
            next(frame for frame in frames if isinstance(frame, av.AudioFrame))
            camera.kill()
            camera.start(pattern((480, 270), audio=then))
            next(f for f in frames if isinstance(f, av.VideoFrame) and f.width == 480)
            later = [f for f in itertools.islice(frames, 80) if isinstance(f, av.AudioFrame)]
        assert {frame.sample_rate for frame in later} == {rates[first]}
        assert audible_seconds(later) > 0.3
        with connect() as viewer:
            assert next(viewer.decode(audio=0)).sample_rate == rates[then]


def test_a_client_that_connects_before_the_camera_gets_audio_by_reconnecting():
    def connect():
        options = {"rtsp_transport": "tcp", "probesize": "32"}
        with av.open(f"rtsp://127.0.0.1:{port}/live", options=options, timeout=TIMEOUT) as viewer:
            if viewer.streams.audio:
                return next(viewer.decode(audio=0))
            with contextlib.suppress(av.FFmpegError):
                assert sum(1 for _ in viewer.demux()) < 25
        return None

    port = free_port()
    with (
        pytest.MonkeyPatch.context() as patch,
        GstServer() as camera,
        Job(camera.url(), rtsp=port) as job,
        ThreadPoolExecutor() as pool,
    ):
        plays, play = [], stream.Stream.play
        patch.setattr(methods, "FIRST_FRAME_SECONDS", 0)
        patch.setattr(stream.Stream, "play", lambda *both: plays.append(play(*both)))
        job.until(lambda stats: stats.status == "down")
        early = pool.submit(connect)
        wait_until(lambda: plays)
        camera.start(pattern(audio="aac"))
        assert early.result(TIMEOUT) is None
        assert connect().sample_rate == 16000
