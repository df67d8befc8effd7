import base64
import logging
import socket

import pytest

from tests.support.sockets import connect, read_until_closed
from tests.support.web_client import fetch, opened, post

LOGIN = ("admin", "p#ss:wörd")
PATHS = [
    base + path
    for base in ("/", "/cameras/live/")
    for path in ("", "stream.mjpg", "snapshot.jpg", "metrics", "page/frame", "page/state")
] + ["/page/cameras", "/page/choices", "/page/static/camera.js"]

with_login = pytest.mark.parametrize("login", [LOGIN], ids=["login"])


def basic(*login):
    return {"Authorization": "Basic " + base64.b64encode(":".join(login).encode()).decode()}


def statuses(server, camera, headers):
    """Request every protected route, including the settings POST, and return the status codes."""
    camera.step()
    found = {post(server, {"strength": 0.5}, headers=headers).status}
    for path in PATHS:
        with opened(server, path, headers=headers) as response:
            assert response.headers["Cross-Origin-Resource-Policy"] == "same-origin"
            found.add(response.status)
    assert (camera.settings.strength == 0.5) == (200 in found)
    return found


@with_login
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (basic(*LOGIN), 200),
        (basic(*LOGIN) | {"Host": "cameras.example"}, 200),
        ({}, 401),
        (basic("admin", "guess"), 401),
        (basic("guest", LOGIN[1]), 401),
        ({"Authorization": "Basic \xff"}, 401),
        (basic(*LOGIN) | {"Origin": "http://other.example"}, 403),
    ],
)
def test_credentials_protect_every_route(server, camera, headers, status):
    assert statuses(server, camera, headers) == {status}


@with_login
def test_healthz_needs_no_credentials_and_reveals_no_names(server, camera):
    camera.step()
    for path in ("/healthz", "/cameras/live/healthz"):
        assert fetch(server, path).data == b'{"status": "ok", "cameras": 1, "up": 1}'


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8080"}, 200),
        ({"Host": "[::1]:8080"}, 200),
        ({"Host": socket.gethostname().upper()}, 200),
        ({"Host": "127.0.0.1:80", "Origin": "http://127.0.0.1:80"}, 200),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "rebound.example:8080"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Host": "localhost.rebound.example", "Sec-Fetch-Site": "same-origin"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"}, 403),
    ],
    ids=str,
)
def test_cross_site_requests_and_unknown_host_names_are_rejected(server, camera, headers, status):
    assert statuses(server, camera, headers) == {status}


def test_a_cross_site_link_is_allowed_but_a_cross_site_form_is_not(server, camera):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert fetch(server, "/", headers=link).status == 200
    assert post(server, {"strength": 0}, headers=link).status == 403
    assert post(server, {"strength": 0}, headers={"Content-Type": "text/plain"}).status == 415


@pytest.mark.parametrize("name", ["absent.js", "..%2Fserver.py", "%2E%2E"])
def test_only_the_static_files_are_served(server, camera, name):
    assert fetch(server, f"/page/static/{name}").status == 404


@with_login
@pytest.mark.parametrize("suffix", ["\0", "x" * 9000], ids=["broken", "too-long"])
def test_a_bad_request_is_rejected_without_logging_its_credentials(
    server, camera, caplog, capfd, suffix
):
    caplog.set_level(logging.DEBUG)
    secret = basic(*LOGIN)["Authorization"]
    with connect(server) as connection:
        head = f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization: {secret}{suffix}\r\n\r\n"
        connection.sendall(head.encode())
        assert b" 400 " in read_until_closed(connection)
    assert secret not in caplog.text + capfd.readouterr().err
