import itertools
from fractions import Fraction

import pytest

from tests.support.footage import warnings_in
from tests.support.jpeg_camera import JpegCamera, jpeg, response
from tests.support.watched_camera import Watched
from vidhaze.cli.unused_flags import warn_of_unused_flags
from vidhaze.jobs.plan import make_plan
from vidhaze.settings.declaration import JobSettings

TYPE = "Content-Type: image/jpeg\r\n"
HEAD = TYPE + "Content-Length: {size}\r\n\r\n"
SLOPPY_PARTS = {
    "no first boundary": (HEAD, "\r\n--cut\r\n"),
    "no first boundary or length": (TYPE + "\r\n", "\r\n--cut\r\n"),
    "blank line first": ("\r\n--cut\r\n" + HEAD, ""),
    "no dashes": ("cut\r\n" + HEAD, "\r\n"),
    "another boundary": ("--other\r\n" + HEAD, "\r\n"),
    "no content type": ("--cut\r\nContent-Length: {size}\r\n\r\n", "\r\n"),
    "another content type": ("--cut\r\nContent-Type: image/jpg\r\n\r\n", "\r\n"),
    "bare line feeds": ("--cut\nContent-Type: image/jpeg\n\n", "\n"),
    "wrong length": ("--cut\r\n" + TYPE + "Content-Length: {too_long}\r\n\r\n", "\r\n"),
    "padding": ("--cut\r\n" + HEAD, "\0\0\0\r\n"),
    "no framing": ("", ""),
}


def stream(style, framing="close"):
    def part(number):
        before, after = SLOPPY_PARTS[style]
        image = jpeg(number)
        head = before.format(size=len(image), too_long=len(image) + 20)
        return head.encode() + image + after.encode()

    kind = "multipart/x-mixed-replace;boundary=cut"
    return lambda _request: response(kind, map(part, itertools.count()), framing)


@pytest.mark.parametrize("framing", ["close", "chunked"])
@pytest.mark.parametrize("style", SLOPPY_PARTS)
def test_mjpeg_with_sloppy_framing_plays(style, framing):
    with (
        JpegCamera(stream(style, framing), pause=0.02) as camera,
        Watched(f"{camera.url}/stream", stall_timeout=1) as watched,
    ):
        watched.until(lambda: 8 in watched.numbers)
    end = watched.numbers.index(8)
    assert watched.numbers[end - 8 : end] == list(range(8))


@pytest.mark.parametrize("path", ["stream", "video.mjpg", "video.jpg"])
def test_mjpeg_without_its_first_boundary_is_timed_by_arrival(path, caplog):
    with (
        JpegCamera(stream("no first boundary"), pause=0.15) as camera,
        Watched(f"{camera.url}/{path}") as watched,
    ):
        watched.more_frames(6)
    assert watched.numbers[:6] == list(range(6))
    assert watched.times[5] > 0.25  # FFmpeg's own timestamps would end at 0.2.
    assert not warnings_in(caplog)


def snapshots(framing="length"):
    return lambda number: response("image/jpeg", [jpeg(number)], framing)


@pytest.mark.parametrize("path", ["snapshot.jpg", "cgi-bin/snapshot.cgi?x=1", "a%20dir/1.jpg"])
@pytest.mark.parametrize(
    ("framing", "login"), [("length", "Digest"), ("close", None), ("chunked", "Basic")]
)
def test_snapshots_are_polled_without_an_outage(path, framing, login, caplog):
    caplog.set_level("INFO", "vidhaze")
    with (
        JpegCamera(snapshots(framing), login=login) as camera,
        Watched(f"{camera.url}/{path}", camera_rate=50) as watched,
    ):
        watched.more_frames(5)
    first = watched.numbers[0]
    assert watched.numbers[:5] == list(range(first, first + 5))
    assert (watched.counters.reconnects, watched.counters.failure_reason) == (0, None)
    assert [message.split()[0] for message in caplog.messages] == ["Connected"]


@pytest.mark.parametrize(("camera_rate", "rate"), [(None, 1), ("4/5", Fraction(4, 5))])
def test_the_camera_stays_connected_between_slow_snapshots(camera_rate, rate):
    states = set()
    with (
        JpegCamera(snapshots()) as camera,
        Watched(camera.url, camera_rate=camera_rate, stall_timeout=0.5) as watched,
    ):
        watched.more_frames(1)
        watched.until(lambda: states.add(watched.counters.connected) or len(watched.numbers) > 1)
    assert (states, watched.camera.info.rate) == ({True}, rate)
    assert watched.times[1] > 0.5 / rate


@pytest.mark.parametrize(
    "failure",
    [
        [b"HTTP/1.1 503 Busy\r\n\r\n"],
        [],
        list(response("text/html", [b"<p>Starting</p>"], "length")),
        [b"".join(snapshots()(2))[:-900]],
    ],
    ids=["status", "hang-up", "page", "truncated"],
)
def test_a_failed_snapshot_is_an_outage(failure, caplog):
    with (
        JpegCamera(lambda n: failure if n == 2 else snapshots()(n)) as camera,
        Watched(camera.url, camera_rate=50) as watched,
    ):
        watched.until(lambda: 4 in watched.numbers)
    assert [number for number in watched.numbers if number != 2][:4] == [0, 1, 3, 4]
    assert (watched.counters.reconnects, len(warnings_in(caplog))) == (1, 1)


@pytest.mark.parametrize(("scheme", "is_unused"), [("http", False), ("rtsp", True)])
def test_camera_rate_applies_to_http_but_not_to_rtsp(scheme, is_unused, caplog):
    plan = make_plan(f"{scheme}://127.0.0.1/x", [], JobSettings(camera_rate=30), overwrite=False)
    warn_of_unused_flags(dict.fromkeys(JobSettings.model_fields) | {"camera_rate": "30"}, plan)
    assert ("--camera-rate has no effect" in caplog.text) == is_unused
