"""A camera's sound, from MediaMTX and GStreamer to files, recordings and viewers."""

import contextlib
import dataclasses
import io
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.live_cameras import GstServer, free_port, pattern
from tests.support.mediamtx import MediaMtx
from tests.support.numbered import numbered_frame, numbers_in
from tests.support.running import PATIENCE, Job, wait_until
from vidhaze.jobs.plan import Plan
from vidhaze.jobs.sinks import file_sink
from vidhaze.media.processed import Processed
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.outputs.encoding.audio_transcoder import FixedAudio, Transcoder, transcoder_to
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.live_tracks import LiveTracks
from vidhaze.outputs.rtsp import methods, stream
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.inputs import network_input
from vidhaze.sources.camera.source import Camera

AUDIOS = {
    "aac": "-c:a aac -ar 16000 -b:a 24k",  # six frames to a packet
    "latm": "-c:a aac -ar 16000 -rtpflags latm",
    "mp2": "-c:a mp2 -ar 16000 -b:a 32k",
    "mp3": "-c:a libmp3lame -ar 44100 -b:a 64k",
    "g711": "-c:a pcm_alaw -ar 8000",
    "g722": "-c:a g722 -ar 16000",
    "g726": "-c:a g726 -ar 8000 -b:a 32k",
    "l16": "-c:a pcm_s16be -ar 16000",
    "opus": "-c:a libopus",
}


def audible_seconds(frames):
    """Silence that fills a hole does not count."""
    samples = np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(float)
    step = frames[0].sample_rate // 100
    levels = np.abs(samples[: len(samples) // step * step]).reshape(-1, step).max(axis=1)
    return np.sum(levels > np.median(levels[levels > 0]) / 4) / 100


def audio_in(path):
    with av.open(str(path)) as container:
        return list(container.decode(audio=0)) if container.streams.audio else []


def test_every_common_codec_comes_through_whole(tmp_path):
    """Side by side, as each takes its seconds, and past no queue that a busy machine could fill."""

    def record(name):
        settings, path = JobSettings(stall_timeout=PATIENCE), tmp_path / f"{name}.mp4"
        source = network_input(server.camera(name, AUDIOS[name]), settings)
        camera, seen = Camera(source, settings, Counters(1), threading.Event()), 0
        with contextlib.closing(iter(camera)) as items, av.open(str(path), "w") as file:
            first = next(items)
            tracks = LiveTracks(file, container_for(path), camera.info, settings, first)
            for item in itertools.chain([first], items):
                tracks.write(item)
                if (seen := seen + isinstance(item, av.VideoFrame)) == 4 * 15:
                    break
            tracks.close()
        return audible_seconds(audio_in(path))

    with MediaMtx(tmp_path) as server, ThreadPoolExecutor(len(AUDIOS)) as pool:
        heard = dict(zip(AUDIOS, pool.map(record, AUDIOS), strict=True))
    assert min(heard.values()) > 2.8, heard  # of 4, less the last bundle


def test_a_file_and_a_publish_target_keep_hearing_a_camera_that_changes_its_sound(tmp_path):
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
        with av.open(server.url("out"), options={"probesize": "32"}, timeout=PATIENCE) as viewer:
            assert any(frame.to_ndarray().max() > 0.3 for frame in viewer.decode(audio=0))
    assert audible_seconds([frame for frame in audio_in(out) if frame.time > changed_at]) > 0.8
    rates = [frame.sample_rate for path in sorted(folder.iterdir()) for frame in audio_in(path)]
    assert [rate for rate, _ in itertools.groupby(rates)] == [16000, 8000]


@pytest.mark.parametrize(("first", "then"), [("aac", "g711"), ("g711", "aac")])
def test_a_viewer_keeps_hearing_a_camera_that_changes_its_sound(first, then):
    def dial():
        options = {"rtsp_transport": "tcp", "probesize": "32"}
        return av.open(f"rtsp://127.0.0.1:{port}/live", options=options, timeout=PATIENCE)

    port, rates = free_port(), {"aac": 16000, "g711": 8000}
    with GstServer().start(pattern(audio=first)) as camera, Job(camera.url(), rtsp=port) as job:
        job.more_frames(1)
        with dial() as viewer:
            frames = viewer.decode()
            next(frame for frame in frames if isinstance(frame, av.AudioFrame))
            camera.kill()
            camera.start(pattern((480, 270), audio=then))
            next(f for f in frames if isinstance(f, av.VideoFrame) and f.width == 480)
            later = [f for f in itertools.islice(frames, 80) if isinstance(f, av.AudioFrame)]
        assert {frame.sample_rate for frame in later} == {rates[first]}
        assert audible_seconds(later) > 0.3
        with dial() as viewer:
            assert next(viewer.decode(audio=0)).sample_rate == rates[then]


def test_a_recorder_that_is_there_before_the_camera_ends_up_with_sound():
    def dial():
        options = {"rtsp_transport": "tcp", "probesize": "32"}
        with av.open(f"rtsp://127.0.0.1:{port}/live", options=options, timeout=PATIENCE) as viewer:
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
        early = pool.submit(dial)
        wait_until(lambda: plays)
        camera.start(pattern(audio="aac"))
        assert early.result(PATIENCE) is None
        assert dial().sample_rate == 16000


def tone(rate, seconds=1):
    samples = (8000 * np.sin(np.arange(seconds * rate) * 2 * np.pi * 440 / rate)).astype(np.int16)
    frame = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
    frame.sample_rate, frame.pts, frame.time_base = rate, 7 * rate, Fraction(1, rate)
    return Audio(0, av.Packet(), [frame])


@pytest.mark.parametrize(
    ("codec", "rate"), [("aac", 16000), ("pcm_alaw", 8000), ("opus", 48000), ("g722", 16000)]
)
def test_sound_is_turned_into_an_earlier_kind_at_its_own_time(codec, rate):
    kind = Transcoder(codec, rate, 1).encoder
    converted = transcoder_to(kind).convert(tone(22050).frames)
    decoder = av.CodecContext.create(codec, "r")
    decoder.sample_rate, decoder.layout, decoder.extradata = rate, "mono", kind.extradata
    frames = [frame for audio in converted for frame in decoder.decode(audio.packet)]
    assert audible_seconds(frames) > 0.8
    first = converted[0].packet
    assert float(first.pts * first.time_base) == pytest.approx(7, abs=0.07)


def test_a_file_that_began_without_sound_says_so_once(caplog):
    silent = SourceInfo(Fraction(25), Fraction(1, 25))
    track = av.open(io.BytesIO(), "w", "null").add_stream("pcm_alaw", 8000)
    later, audio = dataclasses.replace(silent, audio_tracks=(track,)), FixedAudio("a.mp4", silent)
    assert audio.convert(tone(8000), later) == audio.convert(tone(8000), later) == []
    assert caplog.text.count("a.mp4 has no track for the new sound") == 1


@pytest.mark.parametrize("codec", ["aac", "pcm_alaw"])
def test_an_audio_track_that_sends_nothing_does_not_keep_a_file_off_the_disk(tmp_path, codec):
    with av.open(io.BytesIO(), "w", "null") as holder:
        track = holder.add_stream(codec, 16000, layout="mono")
        track.codec_context.flags |= av.codec.context.Flags.global_header
        track.codec_context.open()
        info = SourceInfo(Fraction(25), Fraction(1, 25), audio_tracks=(track,))
        camera, target = network_input("rtsp://127.0.0.1/live", JobSettings()), tmp_path / "a.mp4"
        plan = Plan(camera, (str(target),), (), JobSettings(), overwrite=False)
        with file_sink(str(target), plan, lambda: info).open() as write:
            for frame in map(numbered_frame, range(400)):
                write(Processed(frame, frame, frame))
            after_a_kill = numbers_in(*tmp_path.glob("a.partial*"))
    assert after_a_kill[:250] == list(range(250))
    assert numbers_in(target) == list(range(400))
