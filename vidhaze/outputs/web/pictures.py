"""Serve a camera's video over HTTP, as snapshots, an MJPEG stream or frames for the page.

Every route sends the latest frame, so a slow client skips frames instead of falling behind.
"""

import contextlib
from collections.abc import Iterator

from aiohttp import web

from vidhaze.outputs.connection_limits import LimitedConnection
from vidhaze.outputs.display import INPUT
from vidhaze.outputs.web.camera import SNAPSHOT_QUALITY, Camera
from vidhaze.outputs.web.view_selection import requested_view
from vidhaze.settings.method import COMPARISON_VIEWS

MAX_VIEWERS = 32
"""Each camera serves at most this many frame, snapshot and MJPEG requests at a time."""

_FRAME_TIMEOUT = 2.0
"""A request waits up to this many seconds for a new frame."""
_BOUNDARY = b"--frame\r\n"


async def snapshot(request: web.Request, camera: Camera) -> web.Response:
    """Respond with the latest frame as a high-quality JPEG, or with 503 if the camera is down."""
    max_width, view = _query_int(request, "width"), requested_view(request, camera)
    with _counted_as_viewer(camera):
        if camera.is_healthy and camera.is_stale and camera.newest:
            await camera.next_frame(camera.newest.number, view, _FRAME_TIMEOUT)
        if not (camera.is_healthy and (latest := await camera.next_frame(0, view, _FRAME_TIMEOUT))):
            raise web.HTTPServiceUnavailable(
                text="The camera is not sending video at the moment.\n"
            )
        jpeg = await camera.jpeg(latest, view, max_width, SNAPSHOT_QUALITY)
    return web.Response(body=jpeg, content_type="image/jpeg")


async def mjpeg(request: web.Request, camera: Camera) -> web.StreamResponse:
    """Stream the camera as MJPEG until the client disconnects or the camera is removed."""
    max_width, seen = _query_int(request, "width"), 0
    requested_view(request, camera)  # Reject an invalid view before the response starts.
    response = web.StreamResponse(
        headers={"Content-Type": "multipart/x-mixed-replace; boundary=frame"}
    )
    with _counted_as_viewer(camera), contextlib.suppress(ConnectionError):
        await response.prepare(request)
        await response.write(_BOUNDARY)
        while request.transport and not camera.is_closed:
            LimitedConnection.of(request.transport).renew()
            # A configuration reload may change the default view.
            view = requested_view(request, camera)
            if latest := await camera.next_frame(seen, view, _FRAME_TIMEOUT):
                seen, jpeg = latest.number, await camera.jpeg(latest, view, max_width)
                head = b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg)
                # Browsers draw a part only when they see the boundary after it.
                await response.write(head + jpeg + b"\r\n" + _BOUNDARY)
    return response


async def frame(request: web.Request, camera: Camera) -> web.Response:
    """Respond with the next frame for the browser page as a JPEG, or with 204 if none arrives.

    With `compare` in the query, a JPEG of the same frame before dehazing is appended, and the
    View-Length header gives the length of the first JPEG. The page requests each frame when it is
    ready for one, so a slow device or link sets its own pace.
    """
    max_width, seen = _query_int(request, "width"), _query_int(request, "seen") or 0
    view = requested_view(request, camera)
    with _counted_as_viewer(camera):
        latest = await camera.next_frame(seen, view, _FRAME_TIMEOUT)
        if latest is None:
            return web.Response(status=204)
        shown, before = await camera.jpeg(latest, view, max_width), b""
        # A comparison view already includes the input.
        if "compare" in request.query and view not in COMPARISON_VIEWS:
            before = await camera.jpeg(latest, INPUT, max_width)
    headers = {"Frame-Number": str(latest.number), "View-Length": str(len(shown))}
    return web.Response(body=shown + before, headers=headers)


@contextlib.contextmanager
def _counted_as_viewer(camera: Camera) -> Iterator[None]:
    if camera.viewers >= MAX_VIEWERS:
        raise web.HTTPServiceUnavailable(text=f"This camera already has {MAX_VIEWERS} viewers.\n")
    camera.viewers += 1
    try:
        yield
    finally:
        camera.viewers -= 1


def _query_int(request: web.Request, name: str) -> int | None:
    text = request.query.get(name)
    if text is not None and not (text.isascii() and text.isdecimal() and len(text) < 13):
        raise web.HTTPBadRequest(text=f"{name} should be a whole number.\n")
    return int(text) if text else None
