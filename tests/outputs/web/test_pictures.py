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
def test_a_snapshot_keeps_the_colours_and_does_not_modify_the_frame(server, camera, coding):
    frame = painted(GREEN, (161, 121), **coding)
    tags = frame.colorspace, frame.color_range
    camera.write(unchanged(frame))
    image = snapshot(server)
    assert image.shape == (121, 161, 3)
    assert has_colour(image, GREEN)
    assert has_colour(image, RED, 0.1, 0.1)
    assert (frame.colorspace, frame.color_range) == tags


def test_a_snapshot_is_correctly_rotated_and_has_square_pixels(server, camera):
    camera.info = dataclasses.replace(INFO, display_matrix=CLOCKWISE, pixel_aspect=Fraction(1, 2))
    camera.step()
    image = snapshot(server)
    assert image.shape == (320, 360, 3)
    assert has_colour(image, RED, 0.9, 0.1)


@pytest.mark.parametrize(("width", "shape"), [(160, (90, 160)), (1, (1, 1)), (9999, (180, 320))])
def test_width_downscales_but_never_upscales(server, camera, width, shape):
    camera.step()
    assert snapshot(server, f"/snapshot.jpg?width={width}").shape[:2] == shape


@pytest.mark.parametrize("width", ["-1", "wide", "", "%C2%B2", "9" * 5000])
def test_an_invalid_width_is_explained(server, camera, width):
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
    monkeypatch.setattr(pictures, "_FRAME_TIMEOUT", 0.05)
    with opened(server, "/stream.mjpg") as response:
        with connect(server) as idle:
            # This takes the idle timeout, so the camera has now been down for longer than that.
            read_until_closed(idle)
        for camera.size in [(320, 180), (200, 300)]:
            camera.step()
            assert next_part(response).shape[1::-1] == camera.size


def test_a_frame_is_encoded_once_for_all_viewers_and_not_at_all_without_viewers(
    server, camera, stack, monkeypatch
):
    encoded, encode = [], Renderer.image

    def recording_encode(renderer, frame, *rest):
        encoded.append(frame.pts)
        return encode(renderer, frame, *rest)

    monkeypatch.setattr(Renderer, "image", recording_encode)
    for _ in range(3):
        camera.step()
    fetch(server, "/page/state")
    for _ in range(3):
        assert has_colour(next_part(stack.enter_context(opened(server, "/stream.mjpg"))), GREEN)
    assert encoded == [2]


def test_a_stalled_viewer_does_not_delay_others_and_is_disconnected(server, camera, monkeypatch):
    monkeypatch.setattr(connection_limits, "IDLE_SECONDS", 2)
    camera.noisy = True
    with opened(server, "/stream.mjpg"), opened(server, "/stream.mjpg") as active:

        def only_the_active_viewer_remains():
            camera.step()
            return next_part(active).size and camera.output.viewers == 1

        wait_until(only_the_active_viewer_remains)
        camera.step()
        assert has_colour(next_part(active), RED, 0.1, 0.1)


def test_viewers_are_limited_and_leaving_frees_a_slot(server, camera, monkeypatch):
    monkeypatch.setattr(pictures, "MAX_VIEWERS", 2)
    camera.step()
    with opened(server, "/stream.mjpg"), opened(server, "/stream.mjpg"):
        assert fetch(server, "/stream.mjpg").status == 503
        assert fetch(server, "/healthz").status == 200
    wait_until(lambda: camera.output.viewers == 0)


def test_the_page_gets_the_before_and_after_images_of_the_same_frame(server, camera, monkeypatch):
    monkeypatch.setattr(pictures, "_FRAME_TIMEOUT", 0.05)
    camera.step()
    response = fetch(server, "/page/frame?compare")
    cut = int(response.headers["View-Length"])
    assert has_colour(rgb_of(response.data[:cut]), GREEN)
    assert has_colour(rgb_of(response.data[cut:]), GREY)
    assert fetch(server, f"/page/frame?seen={response.headers['Frame-Number']}").status == 204


def test_each_camera_has_its_own_snapshot_route(server, add_camera):
    add_camera("yard/{north} gate?", GREEN).step()
    add_camera("süd", BLUE).step()
    add_camera("dead")
    for path, colour in {"yard%2F%7Bnorth%7D%20gate%3F": GREEN, "s%C3%BCd": BLUE}.items():
        assert has_colour(snapshot(server, f"/cameras/{path}/snapshot.jpg"), colour)
    assert fetch(server, "/cameras/dead/snapshot.jpg").status == 503
    assert fetch(server, "/cameras/absent/snapshot.jpg").status == 404
    assert fetch(server, "/snapshot.jpg").data == b"Specify a camera: /cameras/NAME/snapshot.jpg\n"
    with pytest.raises(UsageError, match="two cameras"):
        add_camera("dead")


def test_a_camera_that_is_slow_to_encode_does_not_delay_another(server, add_camera, monkeypatch):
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
