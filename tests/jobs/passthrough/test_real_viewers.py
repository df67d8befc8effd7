"""Fog comes and goes twice, while real programs watch, record and play the result."""

import contextlib
import itertools
import signal
import subprocess
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright

from tests.support.live_cameras import free_port
from tests.support.mediamtx import MediaMtx
from tests.support.numbered import frames_of, number_of
from tests.support.running import PATIENCE, Job, wait_until
from tests.support.system import needs
from tests.support.weather_camera import GOP, RATE, WeatherCamera, copied_in, sync_errors
from vidhaze.jobs.passthrough import switch

RECORDERS = "ffmpeg", "ffmpeg-udp", "mediamtx-rtsp", "mediamtx-rtmp"
VIEWERS = *RECORDERS, "gstreamer-decoding", "gstreamer-recording"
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


def ffmpeg(url, path, transport="tcp"):
    options = f"-v error -nostdin -rtsp_transport {transport} -analyzeduration 200000 -i {url}"
    output = f"-c:v copy -c:a aac -movflags frag_keyframe+delay_moov -flush_packets 1 {path}"
    return [needs("ffmpeg"), *options.split(), *output.split()]


def gstreamer(url, path, rest):
    # By default it times frames by arrival, and its muxer fails if a busy machine bunches them.
    source = f"rtspsrc location={url} protocols=tcp latency=200 buffer-mode=none"
    line = f"{source} ! rtph264depay ! h264parse ! {rest}"
    sink = f"! filesink buffer-mode=unbuffered location={path}"
    return [needs("gst-launch-1.0"), "-eq", *line.split(), *sink.split()]


def has_begun(path):
    return path.exists() and path.stat().st_size > 2000


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("switches"), free_port()
    files = {name: folder / f"{name}.mp4" for name in VIEWERS}
    with contextlib.ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setattr(switch, "CLEAR_SECONDS", 0.8)
        camera, server = stack.enter_context(WeatherCamera()), stack.enter_context(MediaMtx(folder))
        targets = server.url("a"), server.url("b", "rtmp")
        job = Job(camera.url, targets, copy_clear=True, rtsp=port, record=folder / "recorded")
        with job:
            job.until(lambda _: server.has_stream("a") and server.has_stream("b"))
            url = f"rtsp://127.0.0.1:{port}/live"
            commands = [
                ffmpeg(url, files["ffmpeg"]),
                ffmpeg(url, files["ffmpeg-udp"], "udp"),
                gstreamer(url, files["gstreamer-decoding"], "avdec_h264 ! jpegenc ! matroskamux"),
                gstreamer(url, files["gstreamer-recording"], "mp4mux"),
                ffmpeg(server.url("a"), files["mediamtx-rtsp"]),
                ffmpeg(server.url("b"), files["mediamtx-rtmp"]),
            ]
            viewers = [stack.enter_context(subprocess.Popen(command)) for command in commands]
            for viewer in viewers:
                stack.callback(viewer.kill)
            wait_until(lambda: all(map(has_begun, files.values())))
            for camera.is_foggy in (True, False, True, False):
                job.until(lambda stats: stats.copying != camera.is_foggy)
                job.more_frames(GOP)
            job.more_frames(3 * GOP)
            assert [viewer.poll() for viewer in viewers] == [None] * len(viewers)
            for viewer in viewers:
                viewer.send_signal(signal.SIGINT)
            for viewer in viewers:
                viewer.wait(PATIENCE)
            stats = job.stats
    segments = sorted((folder / "recorded").iterdir(), key=lambda p: number_of(frames_of(p)[0]))
    return SimpleNamespace(camera=camera, files=files, segments=segments, stats=stats)


def is_copied(number, camera):
    """Dehazing lasts from the first foggy frame until two clear GOPs have passed."""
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


@pytest.mark.parametrize("viewer", RECORDERS)
def test_a_viewer_gets_the_cameras_own_packets_in_clear_weather_and_stays_in_sync(run, viewer):
    frames = copied_in(run.files[viewer], run.camera)
    assert frames == [(number, is_copied(number, run.camera)) for number, _ in frames]
    errors = sync_errors(run.files[viewer])
    assert len(errors) >= len(frames) // GOP - 3
    assert max(errors) - min(errors) < 0.02
    if not viewer.startswith("mediamtx"):  # It adds an offset, as it times tracks by their arrival.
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
        assert max(map(abs, sync_errors(path))) < 0.08


def test_chromium_plays_the_segments_and_a_viewers_recording_of_all_the_switches(run):
    with sync_playwright() as playwright:
        options = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=needs("chromium"), args=options)
        page = browser.new_page()
        for path in (run.files["ffmpeg"], *run.segments[1:3]):
            page.goto(path.as_uri())
            assert page.evaluate(PLAY_TO_THE_END) >= len(frames_of(path)) - 1
