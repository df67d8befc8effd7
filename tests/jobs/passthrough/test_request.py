"""Test which camera video can be copied, and the warning for video that must be encoded."""

import itertools

import pytest

from tests.support.live_cameras import MjpegCamera, WebFolder
from tests.support.numbered import frames_of, number_of, numbers_in, write_numbered
from tests.support.rtsp_client import RtspClient
from tests.support.running import Job
from tests.support.scripted_camera import audio
from tests.support.weather_camera import GOP, RATE, WeatherCamera, copied_in, slices_of, view
from vidhaze.outputs.recording import recorder
from vidhaze.pipeline.queue import BoundedQueue


@pytest.fixture(autouse=True)
def no_decoded_frame_is_dropped(monkeypatch):
    """Lift the queue limits, so that frames dropped on a busy machine do not fail these tests."""
    monkeypatch.setattr(BoundedQueue, "_limit", lambda *_: 10_000)


def reasons(caplog):
    return [line for line in caplog.messages if "encoded in clear weather" in line]


def recorded(folder, camera):
    return sorted(frame for path in folder.glob("*.mp4") for frame in copied_in(path, camera))


@pytest.mark.parametrize(
    ("settings", "x264", "words"),
    [
        ({"size": "160x90"}, "", "size"),
        ({"view": "split"}, "", "view split"),
        ({"preset": "guided"}, "", "no haze classifier"),
        ({"pixel_format": "yuv444p"}, "", "converted to yuv444p"),
        ({}, ":bframes=2:b-adapt=0", "B-frames"),
        ({}, ":tff=1", "interlaced"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_video_that_cannot_be_copied_is_encoded_with_one_warning(
    settings, x264, words, tmp_path, caplog
):
    with (
        WeatherCamera(parameters=x264) as camera,
        Job(camera.url, copy_clear=True, record=tmp_path, **settings) as job,
    ):
        job.more_frames(3)
        camera.hang_up()
        job.until(lambda stats: stats.reconnects)
        job.more_frames(3)
        assert not job.stats.copying
    (reason,) = reasons(caplog)
    assert words in reason
    slices = {data for path in tmp_path.iterdir() for data in slices_of(path)}
    assert len(slices) >= 6
    assert slices.isdisjoint(units[-1] for units in camera.sent.values())


def test_another_codec_and_a_file_are_encoded(tmp_path, caplog):
    with MjpegCamera() as camera:
        for source in camera.url, write_numbered(tmp_path / "clip.ts", 5):
            with Job(source, copy_clear=True, loop=True, rtsp=0) as job:
                job.more_frames(3)
    assert [reason.partition("because ")[2] for reason in reasons(caplog)] == [
        "no output can take the camera's mjpeg video as it is.",
        "a file that is played live cannot be copied.",
    ]


def test_a_camera_whose_later_keyframes_are_not_idr_loses_no_frame(tmp_path, caplog):
    with (
        WeatherCamera(parameters=":intra-refresh=1") as camera,
        Job(camera.url, copy_clear=True, record=tmp_path) as job,
    ):
        job.more_frames(4 * GOP)
    frames = recorded(tmp_path, camera)
    assert frames == [(number, number < 3 * GOP) for number in range(len(frames))]
    (reason,) = reasons(caplog)
    assert "not IDR" in reason


def test_h265_is_copied_to_a_recording_and_encoded_for_a_viewer(stack, rtsp, tmp_path, caplog):
    camera = stack.enter_context(WeatherCamera("h265"))
    with Job(camera.url, copy_clear=True, record=tmp_path, rtsp=rtsp.port) as job:
        job.more_frames(GOP + 3)
        stack.callback((viewer := RtspClient(rtsp)).close)
        viewer.play()
        numbers = [number_of(viewer.decoded()) for _ in range(5)]
        assert numbers == sorted(set(numbers))
        for camera.is_foggy in (True, False):
            job.until(lambda stats: stats.copying != camera.is_foggy)
            job.more_frames(3)
    frames, fog = recorded(tmp_path, camera), camera.foggy_frames
    dehazed = range(fog[0], fog[-1] + 2 * GOP + 1)
    assert frames == [(number, number not in dehazed) for number in range(len(frames))]
    (reason,) = reasons(caplog)
    assert reason.startswith("The stream is encoded")


def test_a_single_file_is_encoded_beside_a_recording_that_is_copied(tmp_path, caplog):
    folder, file = tmp_path / "recorded", tmp_path / "out.mp4"
    with WeatherCamera() as camera, Job(camera.url, file, copy_clear=True, record=folder) as job:
        job.more_frames(2 * GOP)
    assert {copied for _, copied in recorded(folder, camera)} == {True}
    assert copied_in(file, camera)[: 2 * GOP - 5] == [(n, False) for n in range(2 * GOP - 5)]
    (reason,) = reasons(caplog)
    assert reason.startswith(str(file))


def test_segments_are_cut_at_keyframes_and_where_the_size_changes(tmp_path):
    with (
        WeatherCamera() as camera,
        Job(camera.url, copy_clear=True, record=tmp_path, segment_seconds=1) as job,
    ):
        job.until(lambda stats: stats.frames_out > 3 * GOP)
        camera.size = 480, 270
        resized_by = len(camera.sent) + GOP
        job.until(lambda stats: stats.frames_out > resized_by + 2)
    frames = recorded(tmp_path, camera)
    assert frames == [(number, True) for number in range(len(frames))]
    segments = sorted(map(frames_of, tmp_path.iterdir()), key=lambda each: number_of(each[0]))
    # The first frame is timed by its arrival, so a stall after it makes the segment fill sooner.
    times = [segments[0][1].time + (number - 1) / RATE for number in range(GOP, 4 * GOP, GOP)]
    assert len(segments[0]) == GOP * (1 + sum(round(time, 3) < 1 for time in times))
    widths = [{frame.width for frame in segment} for segment in segments]
    assert (widths[0], widths[-1], max(map(len, widths))) == ({320}, {480}, 1)


@pytest.mark.parametrize("extension", ["mp4", "flv", "ts"])
def test_video_from_other_containers_is_copied_too(extension, tmp_path):
    clip = tmp_path / f"clip.{extension}"
    write_numbered(clip, 12, background=lambda _: view(False), g="5")
    reference = write_numbered(tmp_path / "same.mp4", 12, background=lambda _: view(False), g="5")
    with WebFolder(tmp_path) as server:
        url = f"http://127.0.0.1:{server.server_port}/{clip.name}"
        with Job(url, copy_clear=True, loop=True, record=tmp_path / "recorded") as job:
            job.more_frames(12)
    first = min((tmp_path / "recorded").iterdir())
    assert numbers_in(first)[:11] == list(range(11))
    assert slices_of(first)[:11] == slices_of(reference)[:11]


def without_vui(unit):
    """Cut the VUI, with its count of reordered frames, off the SPS of a 320x180 High stream."""
    if unit[0] & 31 != 7:
        return unit
    bits = "".join(f"{byte:08b}" for byte in unit.replace(b"\0\0\3", b"\0\0"))
    cropping = "1" + "111" + "00111"  # The flag, then 0, 0, 0 and 6. The VUI's flag follows.
    end = bits.index(cropping, 40) + len(cropping)
    bits = bits[:end] + "01"
    return int(bits.ljust(-(-len(bits) // 8) * 8, "0"), 2).to_bytes(-(-len(bits) // 8))


def test_b_frames_that_are_not_announced_end_the_copying_with_no_frame_repeated(tmp_path, caplog):
    camera = WeatherCamera(
        parameters=":bframes=2:b-adapt=0:b-pyramid=none",
        alter=lambda units: list(map(without_vui, units)),
    )
    with camera, Job(camera.url, copy_clear=True, record=tmp_path) as job:
        job.more_frames(2 * GOP)
    numbers = [number for number, _ in recorded(tmp_path, camera)]
    assert numbers == [0, *range(numbers[1], numbers[-1] + 1)]
    assert numbers[1] <= 4  # How many of the first frames are lost depends on FFmpeg's version.
    assert "B-frames" in reasons(caplog)[0]


def test_an_sps_that_changes_at_each_keyframe_cuts_no_segment(tmp_path):
    levels = itertools.count(20)

    def with_new_level(units):
        return [u[:3] + bytes([next(levels)]) + u[4:] if u[0] & 31 == 7 else u for u in units]

    camera = WeatherCamera(alter=with_new_level)
    with camera, Job(camera.url, copy_clear=True, record=tmp_path) as job:
        job.more_frames(2 * GOP + 2)
    (segment,) = tmp_path.iterdir()
    assert numbers_in(segment)[: 2 * GOP] == list(range(2 * GOP))


def test_a_long_gop_reaches_the_disk_although_its_audio_never_comes(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "AUDIO_WAIT_SECONDS", 0.5)
    camera = WeatherCamera(gop=5000)
    camera.tracks = camera.tracks[0], audio(count=0)
    with camera, Job(camera.url, copy_clear=True, record=tmp_path) as job:
        job.until(lambda _: any(map(frames_of, tmp_path.iterdir())))
        assert len(camera.sent) < 1000


def test_a_camera_that_has_the_forced_pixel_format_is_copied(tmp_path, caplog):
    settings = {"copy_clear": True, "record": tmp_path, "pixel_format": "yuv420p"}
    with WeatherCamera() as camera, Job(camera.url, **settings) as job:
        job.until(lambda stats: stats.copying)
    assert not reasons(caplog)
