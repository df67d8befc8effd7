"""Test switching between copying and dehazing, with real programs as viewers and recorders.

Fog comes and goes twice during one run, which all the tests share.
"""

import contextlib
import itertools
import signal
import subprocess
from types import SimpleNamespace

import av
import pytest
from playwright.sync_api import sync_playwright

from tests.support.deadlines import (
    lift_deadlines,
    never_fall_back_to_copying,
    shorten_switch_delays,
)
from tests.support.live_cameras import free_port
from tests.support.mediamtx import MediaMtx
from tests.support.numbered import frames_of, number_of, numbers_in
from tests.support.running import TIMEOUT, Job, wait_until
from tests.support.system import needs
from tests.support.weather_camera import (
    DISTINCT_BEEPS,
    GOP,
    RATE,
    WeatherCamera,
    beeps_in,
    copied_in,
    sync_errors,
)

RECORDERS = "ffmpeg", "ffmpeg-udp", "mediamtx-rtsp", "mediamtx-rtmp"
"""These viewers record the audio too.

The last two are named after the protocol that vidhaze publishes with, and both read from MediaMTX
over RTMP. Over RTSP, MediaMTX sends a report every 10 s that times each track by its arrival, and
FFmpeg then shifts the audio by however late that was.
"""
COPIERS = *RECORDERS, "mediamtx-rtsp-video", "mediamtx-rtmp-video"
VIEWERS = *COPIERS, "gstreamer-decoding", "gstreamer-recording"
PLAY_TO_THE_END = """async () => {
    const video = document.querySelector("video");
    video.muted = true;
    video.playbackRate = 4;
    video.currentTime = 0;
    await video.play();
    await new Promise((done, fail) => {
        video.onended = done;
        video.onerror = () => fail(new Error(video.error.message));
    });
    return video.getVideoPlaybackQuality().totalVideoFrames;
}"""


def ffmpeg(url, path, reading=""):
    options = f"-v error -nostdin {reading} -analyzeduration 200000 -i {url}"
    output = f"-c:v copy -c:a aac -movflags frag_keyframe+delay_moov -flush_packets 1 {path}"
    return [needs("ffmpeg"), *options.split(), *output.split()]


def gstreamer(url, path, rest):
    # By default, rtspsrc times frames by arrival, and the muxer fails if they arrive in a burst.
    source = f"rtspsrc location={url} protocols=tcp latency=200 buffer-mode=none"
    line = f"{source} ! rtph264depay ! h264parse ! {rest}"
    sink = f"! filesink buffer-mode=unbuffered location={path}"
    return [needs("gst-launch-1.0"), "-eq", *line.split(), *sink.split()]


def has_begun(path):
    return path.exists() and path.stat().st_size > 2000


def last_gop(camera):
    """Return the number of the last GOP to check, which is the second after copying resumes."""
    return camera.foggy_frames[-1] // GOP + 4


def has_last_gop(viewer, path, camera):
    """Return whether a viewer has written every GOP that the tests check, and can be stopped.

    This decodes as little as possible. On a busy machine, the files would otherwise grow faster
    than they are read.
    """
    last = last_gop(camera)
    if viewer == "gstreamer-decoding":
        with av.open(str(path)) as container:
            packets = [packet for packet in container.demux() if packet.size]
            return number_of(packets[-2].decode()[0]) >= last * GOP  # The last may be cut short.
    if viewer in RECORDERS and last % DISTINCT_BEEPS not in dict(beeps_in(path)):
        return False
    return camera.sent[last * GOP][-1] in path.read_bytes()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("switches"), free_port()
    files = {name: folder / f"{name}.mp4" for name in VIEWERS}
    with contextlib.ExitStack() as stack:
        monkeypatch = stack.enter_context(pytest.MonkeyPatch.context())
        for adapt in shorten_switch_delays, lift_deadlines, never_fall_back_to_copying:
            adapt(monkeypatch)
        camera, server = stack.enter_context(WeatherCamera()), stack.enter_context(MediaMtx(folder))
        targets = server.url("a"), server.url("b", "rtmp")
        job = Job(camera.url, targets, copy_clear=True, rtsp=port, record=folder / "recorded")
        with job:
            job.until(lambda _: server.has_stream("a") and server.has_stream("b"))
            url = f"rtsp://127.0.0.1:{port}/live"
            video_over_tcp = "-rtsp_transport tcp -allowed_media_types video"
            commands = [
                ffmpeg(url, files["ffmpeg"], "-rtsp_transport tcp"),
                ffmpeg(url, files["ffmpeg-udp"], "-rtsp_transport udp"),
                gstreamer(url, files["gstreamer-decoding"], "avdec_h264 ! jpegenc ! matroskamux"),
                gstreamer(url, files["gstreamer-recording"], "mp4mux"),
                ffmpeg(server.url("a", "rtmp"), files["mediamtx-rtsp"]),
                ffmpeg(server.url("b", "rtmp"), files["mediamtx-rtmp"]),
                ffmpeg(server.url("a"), files["mediamtx-rtsp-video"], video_over_tcp),
                ffmpeg(server.url("b"), files["mediamtx-rtmp-video"], video_over_tcp),
            ]
            viewers = [stack.enter_context(subprocess.Popen(command)) for command in commands]
            for viewer in viewers:
                stack.callback(viewer.kill)
            wait_until(lambda: all(map(has_begun, files.values())))
            for camera.is_foggy in (True, False, True, False):
                job.until(lambda stats: stats.copying != camera.is_foggy)
                job.more_frames(GOP)
            job.until(lambda stats: stats.frames_out > (last_gop(camera) + 2) * GOP)
            for name in VIEWERS:
                wait_until(lambda name=name: has_last_gop(name, files[name], camera))
            assert [viewer.poll() for viewer in viewers] == [None] * len(viewers)
            for viewer in viewers:
                viewer.send_signal(signal.SIGINT)
            for viewer in viewers:
                viewer.wait(TIMEOUT)
            stats = job.stats
    segments = sorted((folder / "recorded").iterdir(), key=lambda p: number_of(frames_of(p)[0]))
    return SimpleNamespace(camera=camera, files=files, segments=segments, stats=stats)


def is_copied(number, camera):
    """Return whether frame `number` is expected to be copied rather than dehazed.

    Dehazing lasts from the first foggy frame until two clear GOPs have passed.
    """
    return not any(0 <= number - foggy <= 2 * GOP for foggy in camera.foggy_frames)


def assert_unbroken(numbers, camera):
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    assert numbers[0] < camera.foggy_frames[0] < camera.foggy_frames[-1] + 3 * GOP < numbers[-1]


def test_the_run_counts_no_loss(run):
    assert (run.stats.frames_dropped, run.stats.reconnects) == (0, 0)


@pytest.mark.parametrize("viewer", VIEWERS)
def test_a_viewer_decodes_every_frame_once(run, viewer):
    frames = frames_of(run.files[viewer])
    assert_unbroken(list(map(number_of, frames)), run.camera)
    assert not any(frame.is_corrupt for frame in frames)


@pytest.mark.parametrize("viewer", COPIERS)
def test_a_viewer_gets_the_cameras_own_packets_in_clear_weather(run, viewer):
    frames = copied_in(run.files[viewer], run.camera)
    assert frames == [(number, is_copied(number, run.camera)) for number, _ in frames]


@pytest.mark.parametrize("viewer", RECORDERS)
def test_a_viewer_hears_every_beep_once_and_stays_in_sync(run, viewer):
    # The viewer's first GOP is left out, because its beep may be cut and FFmpeg guesses the time
    # of the first frame.
    path = run.files[viewer]
    gops = list(range(numbers_in(path)[0] // GOP + 1, last_gop(run.camera) + 1))
    numbers, errors = zip(*(each for each in sync_errors(path) if each[0] >= gops[0]), strict=True)
    assert [number for number in numbers if number in gops] == gops
    assert max(errors) - min(errors) < 0.02
    # MediaMTX adds an offset, because it times tracks by their arrival.
    if not viewer.startswith("mediamtx"):
        assert abs(errors[0]) < 0.08


def test_the_recording_has_a_segment_for_each_spell_of_weather(run):
    segments = [copied_in(path, run.camera) for path in run.segments]
    assert [{copied for _, copied in frames} for frames in segments] == [
        {copied} for copied in (True, False, True, False, True)
    ]
    frames = list(itertools.chain(*segments))
    assert frames == [(number, is_copied(number, run.camera)) for number in range(len(frames))]
    for path in run.segments:
        # FFmpeg gives a connection's first frame no timestamp, so that is timed by its arrival.
        times = [frame.time for frame in frames_of(path) if number_of(frame)]
        assert times == pytest.approx([times[0] + n / RATE for n in range(len(times))], abs=0.05)
        assert max(abs(error) for _, error in sync_errors(path)) < 0.08


def test_chromium_plays_the_segments_and_a_viewers_recording_of_all_the_switches(run):
    with sync_playwright() as playwright:
        options = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=needs("chromium"), args=options)
        page = browser.new_page()
        for path in (run.files["ffmpeg"], *run.segments[1:3]):
            page.goto(path.as_uri())
            assert page.evaluate(PLAY_TO_THE_END) >= len(frames_of(path)) - 1
