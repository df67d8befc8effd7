"""The routes that give a camera's picture. Each sends the newest frame, so none falls behind."""

import contextlib
from collections.abc import Iterator

from aiohttp import web

from vidhaze.outputs.connection_limits import LimitedConnection
from vidhaze.outputs.display import INPUT
from vidhaze.outputs.web.camera import SNAPSHOT_QUALITY, Camera
from vidhaze.outputs.web.own_view import view_of
from vidhaze.settings.method import COMPARISON_VIEWS

MAX_VIEWERS = 32
"""For each camera."""

_PATIENCE = 2.0
_BOUNDARY = b"--frame\r\n"


async def snapshot(request: web.Request, camera: Camera) -> web.Response:
    widest, view = _number(request, "width"), view_of(request, camera)
    with _viewing(camera):
        if camera.is_healthy and camera.is_stale and camera.newest:
            await camera.next_shot(camera.newest.number, view, _PATIENCE)
        if not (camera.is_healthy and (shot := await camera.next_shot(0, view, _PATIENCE))):
            raise web.HTTPServiceUnavailable(text="The camera gives no picture at present.\n")
        jpeg = await camera.jpeg(shot, view, widest, SNAPSHOT_QUALITY)
    return web.Response(body=jpeg, content_type="image/jpeg")


async def mjpeg(request: web.Request, camera: Camera) -> web.StreamResponse:
    widest, seen = _number(request, "width"), 0
    view_of(request, camera)  # refuses a wrong one while there is still a status to give
    response = web.StreamResponse(
        headers={"Content-Type": "multipart/x-mixed-replace; boundary=frame"}
    )
    with _viewing(camera), contextlib.suppress(ConnectionError):
        await response.prepare(request)
        await response.write(_BOUNDARY)
        while request.transport and not camera.is_closed:
            LimitedConnection.of(request.transport).renew()
            view = view_of(request, camera)  # anew, since a reload may change the usual one
            if shot := await camera.next_shot(seen, view, _PATIENCE):
                seen, jpeg = shot.number, await camera.jpeg(shot, view, widest)
                head = b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg)
                # Browsers draw a part only when they see the boundary after it.
                await response.write(head + jpeg + b"\r\n" + _BOUNDARY)
    return response


async def frame(request: web.Request, camera: Camera) -> web.Response:
    """For the page: the view as a JPEG, and with `compare` the same frame's input after it.

    The page asks again when it is ready, which sets the pace for a slow phone or a slow link.
    """
    widest, seen = _number(request, "width"), _number(request, "seen") or 0
    view = view_of(request, camera)
    with _viewing(camera):
        shot = await camera.next_shot(seen, view, _PATIENCE)
        if shot is None:
            return web.Response(status=204)
        shown, before = await camera.jpeg(shot, view, widest), b""
        if "compare" in request.query and view not in COMPARISON_VIEWS:  # those hold the input
            before = await camera.jpeg(shot, INPUT, widest)
    headers = {"Frame-Number": str(shot.number), "View-Length": str(len(shown))}
    return web.Response(body=shown + before, headers=headers)


@contextlib.contextmanager
def _viewing(camera: Camera) -> Iterator[None]:
    if camera.viewers >= MAX_VIEWERS:
        raise web.HTTPServiceUnavailable(text=f"This camera has {MAX_VIEWERS} viewers already.\n")
    camera.viewers += 1
    try:
        yield
    finally:
        camera.viewers -= 1


def _number(request: web.Request, name: str) -> int | None:
    text = request.query.get(name)
    if text is not None and not (text.isascii() and text.isdecimal() and len(text) < 13):
        raise web.HTTPBadRequest(text=f"{name} should be a whole number.\n")
    return int(text) if text else None
