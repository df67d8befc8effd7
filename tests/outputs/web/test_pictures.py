import dataclasses
import subprocess
import threading
from fractions import Fraction

import numpy as np
import pytest

from tests.support.running import wait_until
from tests.support.sockets import connect, read_until_closed
from tests.support.stand_in import (
    BLUE,
    CLOCKWISE,
    CODINGS,
    GREEN,
    GREY,
    INFO,
    RED,
    has_colour,
    painted,
    unchanged,
)
from tests.support.system import needs
from tests.support.web_client import fetch, next_part, opened, rgb_of
from vidhaze.errors import UsageError
from vidhaze.outputs import connection_limits
from vidhaze.outputs.display import Renderer
from vidhaze.outputs.web import pictures


def snapshot(server, path="/snapshot.jpg"):
    response = fetch(server, path)
    assert response.headers["Content-Type"] == "image/jpeg"
    return rgb_of(response.data)


@pytest.mark.parametrize("coding", CODINGS, ids=str)
def test_a_snapshot_keeps_the_colours_and_leaves_the_frame_as_it_was(server, camera, coding):
    frame = painted(GREEN, (161, 121), **coding)
    tags = frame.colorspace, frame.color_range
    camera.write(unchanged(frame))
    picture = snapshot(server)
    assert picture.shape == (121, 161, 3)
    assert has_colour(picture, GREEN)
    assert has_colour(picture, RED, 0.1, 0.1)
    assert (frame.colorspace, frame.color_range) == tags


def test_pictures_are_upright_with_square_pixels(server, camera):
    camera.info = dataclasses.replace(INFO, display_matrix=CLOCKWISE, pixel_aspect=Fraction(1, 2))
    camera.step()
    picture = snapshot(server)
    assert picture.shape == (320, 360, 3)
    assert has_colour(picture, RED, 0.9, 0.1)


@pytest.mark.parametrize(("width", "shape"), [(160, (90, 160)), (1, (1, 1)), (9999, (180, 320))])
def test_width_shrinks_and_never_enlarges(server, camera, width, shape):
    camera.step()
    assert snapshot(server, f"/snapshot.jpg?width={width}").shape[:2] == shape


@pytest.mark.parametrize("width", ["-1", "wide", "", "%C2%B2", "9" * 5000])
def test_a_wrong_width_is_explained(server, camera, width):
    response = fetch(server, f"/stream.mjpg?width={width}")
    assert (response.status, response.data) == (400, b"width should be a whole number.\n")


def test_ffmpeg_plays_the_mjpeg_stream(server, camera):
    camera.start()
    options = f"-nostdin -v error -analyzeduration 200000 -i {server.url}stream.mjpg -frames 5"
    command = [needs("ffmpeg"), *options.split(), "-pix_fmt", "rgb24", "-f", "rawvideo", "-"]
    data = subprocess.run(command, capture_output=True, timeout=60, check=True).stdout
    frames = np.frombuffer(data, np.uint8).reshape(5, 180, 320, 3)
    assert all(has_colour(frame, GREEN) for frame in frames)


def test_a_viewer_stays_through_an_outage_and_a_change_of_size(server, camera, monkeypatch):
    monkeypatch.setattr(connection_limits, "IDLE_SECONDS", 1)
    monkeypatch.setattr(pictures, "_PATIENCE", 0.05)
    with opened(server, "/stream.mjpg") as response:
        with connect(server) as idle:
            read_until_closed(idle)  # so the camera has been down for longer than the idle time
        for camera.size in [(320, 180), (200, 300)]:
            camera.step()
            assert next_part(response).shape[1::-1] == camera.size


def test_a_frame_is_encoded_once_for_all_and_never_for_nobody(server, camera, stack, monkeypatch):
    encoded, encode = [], Renderer.image
    monkeypatch.setattr(Renderer, "image", lambda *a: encoded.append(a[1].pts) or encode(*a))
    for _ in range(3):
        camera.step()
    fetch(server, "/page/state")
    for _ in range(3):
        assert has_colour(next_part(stack.enter_context(opened(server, "/stream.mjpg"))), GREEN)
    assert encoded == [2]


def test_a_frozen_viewer_holds_back_nobody_and_is_cut_off(server, camera, monkeypatch):
    monkeypatch.setattr(connection_limits, "IDLE_SECONDS", 2)
    camera.noisy = True
    with opened(server, "/stream.mjpg"), opened(server, "/stream.mjpg") as lively:
        wait_until(lambda: camera.step() or (next_part(lively).size and camera.output.viewers == 1))
        camera.step()
        assert has_colour(next_part(lively), RED, 0.1, 0.1)


def test_viewers_are_limited_and_leaving_frees_a_place(server, camera, monkeypatch):
    monkeypatch.setattr(pictures, "MAX_VIEWERS", 2)
    camera.step()
    with opened(server, "/stream.mjpg"), opened(server, "/stream.mjpg"):
        assert fetch(server, "/stream.mjpg").status == 503
        assert fetch(server, "/healthz").status == 200
    wait_until(lambda: camera.output.viewers == 0)


def test_the_page_gets_both_sides_of_one_frame(server, camera, monkeypatch):
    monkeypatch.setattr(pictures, "_PATIENCE", 0.05)
    camera.step()
    response = fetch(server, "/page/frame?compare")
    cut = int(response.headers["View-Length"])
    assert has_colour(rgb_of(response.data[:cut]), GREEN)
    assert has_colour(rgb_of(response.data[cut:]), GREY)
    assert fetch(server, f"/page/frame?seen={response.headers['Frame-Number']}").status == 204


def test_each_camera_has_its_own_picture(server, add_camera):
    add_camera("yard/{north} gate?", GREEN).step()
    add_camera("süd", BLUE).step()
    add_camera("dead")
    for path, colour in {"yard%2F%7Bnorth%7D%20gate%3F": GREEN, "s%C3%BCd": BLUE}.items():
        assert has_colour(snapshot(server, f"/cameras/{path}/snapshot.jpg"), colour)
    assert fetch(server, "/cameras/dead/snapshot.jpg").status == 503
    assert fetch(server, "/cameras/absent/snapshot.jpg").status == 404
    assert fetch(server, "/snapshot.jpg").data == b"Name a camera: /cameras/NAME/snapshot.jpg\n"
    with pytest.raises(UsageError, match="two cameras"):
        add_camera("dead")


def test_a_camera_that_is_slow_to_encode_holds_back_no_other(server, add_camera, monkeypatch):
    release, encode = threading.Event(), Renderer.image

    def stuck_if_small(encoder, frame, *rest):
        assert frame.width > 100 or release.wait(60)
        return encode(encoder, frame, *rest)

    monkeypatch.setattr(Renderer, "image", stuck_if_small)
    slow = add_camera("slow", BLUE)
    slow.size = 64, 64
    slow.step()
    add_camera("quick").step()
    with opened(server, "/cameras/slow/stream.mjpg") as response:
        assert has_colour(snapshot(server, "/cameras/quick/snapshot.jpg"), GREEN)
        release.set()
        assert has_colour(next_part(response), BLUE)
