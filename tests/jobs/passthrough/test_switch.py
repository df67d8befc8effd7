"""Test when a camera's video is copied or dehazed, and how a run reports its mode."""

import itertools
import json
import time
from fractions import Fraction
from types import SimpleNamespace

import av
import pytest

from tests.support.numbered import frames_of, number_of, numbered_frame
from tests.support.rtsp_client import RtspClient, annex_b
from tests.support.running import Job, wait_until
from tests.support.weather_camera import GOP, SIZE, WeatherCamera, copied_in, units_of, view
from tests.support.web_client import fetch, next_part, opened, post, rgb_of
from vidhaze.jobs.passthrough import capacity, switch
from vidhaze.jobs.plan import make_plan
from vidhaze.jobs.processor import Processor
from vidhaze.media.coded import CodedFormat, CodedFrame
from vidhaze.media.processed import Copied
from vidhaze.media.tracks import detached_copy
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.outputs.web import pictures
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera import source
from vidhaze.sources.camera.lazy_decoder import LazyDecoder


def copied_frames(weather, tmp_path, changes=None, **settings):
    """Return a letter per frame of a 1 fps stream with a GOP of 2: c if copied, D if dehazed.

    `weather` has a character for each frame, where F means fog. `changes` simulates a viewer: it
    maps frame numbers to the settings that are applied just before those frames.
    """
    with av.open(str(path := tmp_path / "camera.ts"), "w") as file:
        options = {"g": "2", "tune": "zerolatency", "sc_threshold": "0"}
        stream = file.add_stream("libx264", 1, options, width=SIZE[0], height=SIZE[1])
        for number, letter in enumerate(weather):
            file.mux(stream.encode(numbered_frame(number, SIZE, 1, view(letter == "F"))))
    plan = make_plan("rtsp://camera/live", [], JobSettings(rtsp="0", **settings), False)
    processor, changes = Processor(plan.settings), changes or {}
    decider = switch.CopySwitch(plan, processor, capacity.Capacity(), lambda _: bool(changes))
    with av.open(str(path)) as file:
        video = CodedFormat("h264", SIZE, b"", True, detached_copy(file.streams.video[0]))
        packets = [packet for packet in file.demux() if packet.size]
    frames = (
        CodedFrame(video, bytes(packet), packet.is_keyframe, n, n, Fraction(1))
        for n, packet in enumerate(packets)
    )
    results = []
    for number, frame in enumerate(frames):
        processor.tuning.change(changes.get(number, {}), "The test")
        results.append(decider.process(frame, SimpleNamespace(rate=1)))
    return "".join("c" if isinstance(result, Copied) else "D" for result in results)


@pytest.mark.parametrize(
    ("weather", "expected"),
    [
        ("...FFF" + "." * 34, "cccc" + "D" * 32 + "cccc"),
        ("FF" + "." * 28 + "FF" + "." * 32, "D" * 62 + "cc"),
        (".F.F", "cccc"),
    ],
    ids=["one spell", "fog that returns", "fog between keyframes"],
)
def test_dehazing_lasts_from_a_hazy_keyframe_until_30_clear_seconds_have_passed(
    weather, expected, tmp_path, monkeypatch
):
    monkeypatch.undo()
    assert copied_frames(weather, tmp_path) == expected


def test_fog_is_copied_at_strength_zero(tmp_path):
    assert copied_frames("FFFF", tmp_path, strength=0) == "cccc"


@pytest.mark.parametrize("settings", [{}, {"strength": 1.5}, {"preset": "modified-dc"}], ids=str)
def test_fog_is_copied_at_sensitivity_zero(settings, tmp_path, caplog):
    assert copied_frames("FFFF", tmp_path, sensitivity=0, **settings) == "cccc"
    assert caplog.messages == ["Copying the camera's video, because the sensitivity is 0."]


def test_clear_weather_is_dehazed_at_sensitivity_one(tmp_path):
    assert copied_frames("....", tmp_path, sensitivity=1) == "DDDD"


@pytest.mark.parametrize(
    ("weather", "changes", "expected"),
    [
        ("FFFFFFFF", {1: 0, 5: 0.5}, "DDcccDDD"),
        ("........", {1: 1, 5: 0.5}, "cDDDDDcc"),
    ],
    ids=["lowered in fog", "raised in clear weather"],
)
def test_a_new_sensitivity_starts_dehazing_at_once_and_ends_it_at_the_next_keyframe(
    weather, changes, expected, tmp_path, monkeypatch
):
    monkeypatch.setattr(switch, "CLEAR_SECONDS", 30)
    changes = {number: {"sensitivity": value} for number, value in changes.items()}
    assert copied_frames(weather, tmp_path, changes) == expected


def number_in(rgb):
    return number_of(av.VideoFrame.from_ndarray(rgb.copy(), "rgb24"))


def test_only_keyframes_are_decoded_until_a_browser_watches(stack, web, monkeypatch):
    decoded, decode = [], LazyDecoder._decode

    def recording_decode(decoder, frame, *rest):
        decoded.append(frame)
        return decode(decoder, frame, *rest)

    monkeypatch.setattr(LazyDecoder, "_decode", recording_decode)
    camera = stack.enter_context(WeatherCamera())
    job = stack.enter_context(Job(camera.url, copy_clear=True, web=web.port, rtsp=0))
    job.more_frames(2 * GOP + 1)
    assert {frame.is_key for frame in decoded} == {True}
    with opened(web, "/stream.mjpg") as response:
        numbers = [number_in(next_part(response)) for _ in range(GOP)]
    assert numbers == sorted(set(numbers))
    assert sum(number % GOP > 0 for number in numbers) > GOP / 2
    assert job.stats.copying


def test_a_long_gop_is_healthy_and_its_snapshot_is_current(stack, web, monkeypatch):
    """Apply the short `stall_timeout` to the health check only, and not to the camera connection.

    Otherwise vidhaze could reconnect, and the camera would send a keyframe that ends the long GOP.
    """
    connect = source.connect
    monkeypatch.setattr(source, "connect", lambda to, name, _, *rest: connect(to, name, 60, *rest))
    monkeypatch.setattr(pictures, "_FRAME_TIMEOUT", 60)

    def fetch_once_healthy(path):
        return wait_until(lambda: (response := fetch(web, path)).status == 200 and response.data)

    camera = stack.enter_context(WeatherCamera(gop=5000))
    job = stack.enter_context(Job(camera.url, copy_clear=True, web=web.port, stall_timeout=1))
    job.more_frames(40)
    assert fetch_once_healthy("/healthz")
    assert number_in(rgb_of(fetch_once_healthy("/snapshot.jpg"))) >= 39
    assert fetch_once_healthy("/snapshot.jpg?view=transmission")
    assert (job.stats.copying, job.stats.frames_dropped) == (True, 0)


def state(web):
    return json.loads(fetch(web, "/page/state").data)


def test_the_log_the_page_and_the_metrics_report_the_mode(stack, web, caplog):
    camera = stack.enter_context(WeatherCamera())
    job = stack.enter_context(Job(camera.url, copy_clear=True, web=web.port, rtsp=0))
    for camera.is_foggy in (False, True):
        job.until(lambda stats: stats.frames_out and stats.copying != camera.is_foggy)
        job.more_frames(2)
        assert state(web)["copying"] != camera.is_foggy
        assert (state(web)["haze"] > 0.3) == camera.is_foggy
        line = f'vidhaze_copying{{camera="live"}} {int(not camera.is_foggy)}'
        assert line in fetch(web, "/metrics").data.decode()
    assert [line for line in caplog.messages if "because" in line] == [
        "Copying the camera's video, because there is no haze.",
        "Dehazing, because there is haze.",
    ]


def test_a_viewer_who_forces_dehazing_need_not_wait_for_a_keyframe(stack, web, tmp_path):
    camera = stack.enter_context(WeatherCamera(gop=5000))
    with Job(camera.url, copy_clear=True, web=web.port, record=tmp_path) as job:
        job.more_frames(5)
        with opened(web, "/stream.mjpg") as response:
            next_part(response)
            post(web, {"strength": 1.5})
            job.until(lambda stats: next_part(response) is not None and not stats.copying)
        job.more_frames(5)
    copied, encoded = sorted(copied_in(path, camera) for path in tmp_path.iterdir())
    assert copied + encoded == [(n, n < len(copied)) for n in range(len(copied + encoded))]


@pytest.mark.usefixtures("may_fall_back")
@pytest.mark.parametrize("output", ["rtsp", "record"])
def test_a_machine_that_cannot_keep_up_loses_no_frame_and_tries_again(
    output, stack, web, rtsp, tmp_path, monkeypatch, caplog
):
    delay, encode = SimpleNamespace(seconds=0.1), VideoEncoder.encode

    def slow_encode(*args, **kwargs):
        time.sleep(delay.seconds)
        return encode(*args, **kwargs)

    monkeypatch.setattr(VideoEncoder, "encode", slow_encode)
    monkeypatch.setattr(capacity, "_SHORTEST_PAUSE", 1)
    may_grow = capacity.Capacity._may_grow  # The pause lasts at least until the test has seen it.
    monkeypatch.setattr(
        capacity.Capacity, "_may_grow", lambda *a: not delay.seconds and may_grow(*a)
    )
    camera = stack.enter_context(WeatherCamera())
    outputs = {"rtsp": rtsp.port} if output == "rtsp" else {"record": tmp_path}
    with Job(camera.url, copy_clear=True, web=web.port, **outputs) as job:
        job.more_frames(1)
        if output == "rtsp":
            stack.callback((viewer := RtspClient(rtsp)).close)
            viewer.play()
        camera.is_foggy = True
        job.until(lambda stats: stats.status == "degraded" and stats.copying)
        health = json.loads(fetch(web, "/healthz").data)
        assert (health["status"], health["overloaded"]) == ("degraded", 1)
        delay.seconds = 0
        job.until(lambda stats: stats.status == "ok" and not stats.copying)
        last = max(camera.sent)
        job.until(lambda stats: stats.frames_out > last)
        assert job.stats.frames_dropped == 0
        if output == "rtsp":
            frames = (number_of(viewer.decoded()) for _ in itertools.count())
            numbers = list(itertools.takewhile(lambda number: number < last, frames))
    if output == "record":
        numbers = sorted(number_of(f) for path in tmp_path.iterdir() for f in frames_of(path))
    assert numbers[: last - numbers[0]] == list(range(numbers[0], last))
    assert "cannot keep up. Trying again later." in caplog.text


def test_parameter_sets_from_the_sdp_are_put_before_each_keyframe(stack, rtsp):
    """A viewer needs the camera's SPS and PPS to switch back from encoded to copied video."""
    camera = WeatherCamera()
    camera.alter = lambda units: [unit for unit in units if unit[0] & 31 not in (7, 8)]
    stack.enter_context(camera)
    stack.enter_context(Job(camera.url, copy_clear=True, rtsp=rtsp.port)).more_frames(1)
    stack.callback((viewer := RtspClient(rtsp)).close)
    viewer.play()
    frames = [units_of(annex_b(viewer.frame())) for _ in range(GOP + 1)]
    assert [unit[0] & 31 for unit in frames[GOP]] == [7, 8, 5]
    assert frames[1] in camera.sent.values()


@pytest.mark.usefixtures("may_fall_back")
def test_a_slow_machine_is_reported_in_the_middle_of_a_long_gop(stack, tmp_path, monkeypatch):
    process = Processor.process

    def slow_process(*args):
        time.sleep(0.1)
        return process(*args)

    monkeypatch.setattr(Processor, "process", slow_process)
    camera = stack.enter_context(WeatherCamera(gop=5000))
    camera.is_foggy = True
    with Job(camera.url, copy_clear=True, record=tmp_path) as job:
        job.until(lambda stats: stats.status == "degraded")
        job.until(lambda stats: stats.frames_in - stats.frames_out < 5)
        assert (job.stats.copying, job.stats.frames_dropped) == (False, 0)


def test_a_camera_that_is_down_is_not_copying(stack):
    camera = stack.enter_context(WeatherCamera())
    job = stack.enter_context(Job(camera.url, copy_clear=True, rtsp=0))
    job.until(lambda stats: stats.copying)
    camera.answer = lambda _: 503
    camera.hang_up()
    job.until(lambda stats: stats.status == "down" and not stats.copying)
