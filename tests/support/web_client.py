"""Send plain HTTP requests to the browser view."""

import contextlib
import http.client
import io
import json

import numpy as np
from PIL import Image


@contextlib.contextmanager
def opened(server, path, body=None, headers=None):
    with contextlib.closing(http.client.HTTPConnection(server.host, server.port, 30)) as link:
        link.request("GET" if body is None else "POST", path, body, headers or {})
        with link.getresponse() as response:
            yield response


def fetch(server, path, body=None, headers=None):
    """Send a request and return the response, with its body in the attribute `data`."""
    with opened(server, path, body, headers) as response:
        response.data = response.read()
    return response


def post(server, values, base="", headers=None):
    headers = {"Content-Type": "application/json"} | (headers or {})
    return fetch(server, f"{base}/page/settings", json.dumps(values), headers)


def rgb_of(picture):
    return np.asarray(Image.open(io.BytesIO(picture)).convert("RGB"))


def next_part(response):
    """Read the next image of an MJPEG stream, and return it as an RGB array."""
    head = list(iter(response.readline, b"\r\n"))
    assert head[:2] == [b"--frame\r\n", b"Content-Type: image/jpeg\r\n"]
    return rgb_of(response.read(int(head[2].split()[1]) + 2))
