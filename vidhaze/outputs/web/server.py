"""Run the browser view's HTTP server, and route each request to its camera and handler."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from importlib import resources

from aiohttp import web
from aiohttp.typedefs import Handler

from vidhaze.errors import UsageError
from vidhaze.outputs.connection_limits import LimitedConnection
from vidhaze.outputs.feed import Feed
from vidhaze.outputs.listener import Address, Listener, Login
from vidhaze.outputs.web import controls, monitoring, pictures
from vidhaze.outputs.web.camera import Camera
from vidhaze.outputs.web.guard import HEADERS, Guard

MAX_BODY = 4096
MAX_HEADER = 8190

CameraHandler = Callable[[web.Request, Camera], Awaitable[web.StreamResponse]]

_CAMERA = "/cameras/{camera:[^/]+}"
_CAMERA_ROUTES: list[tuple[str, str, CameraHandler]] = [
    ("GET", "stream.mjpg", pictures.mjpeg),
    ("GET", "snapshot.jpg", pictures.snapshot),
    ("GET", "page/frame", pictures.frame),
    ("GET", "page/state", controls.state),
    ("GET", "page/choices", controls.choices),
    ("POST", "page/settings", controls.change),
]
_CONTENT_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}

_log = logging.getLogger(__name__)
_silent_log = logging.Logger("aiohttp", logging.CRITICAL)
"""This logger discards aiohttp's messages, which could reveal credentials.

aiohttp logs any request line that it cannot parse, even an Authorization header.
"""


class WebServer(Listener):
    """A `WebServer` serves the pages, images, health and metrics of all cameras on one port."""

    title = "browser view"

    def __init__(self, host: str, port: int, login: Login | None = None) -> None:
        super().__init__(host, port, login)
        self._guard = Guard(self.host, login)
        self._cameras: dict[str, Camera] = {}
        self._files = {
            file.name: file.read_bytes()
            for file in (resources.files(__package__) / "static").iterdir()
        }

    @property
    def url(self) -> str:
        return f"http://{self._authority}/"

    def camera(self, name: str, feed: Feed, rtsp: Address | None = None) -> Camera:
        """Add a camera to the server, and return the output that feeds its page.

        Viewers can see `name`, so it must not contain a password.
        """
        if name in self._cameras:
            raise UsageError(f"two cameras are named {name!r}. Rename one.")
        camera = Camera(name, feed, rtsp, self._call_soon)
        # Replace the dictionary instead of changing it, as the server's thread may be reading it.
        self._cameras = self._cameras | {name: camera}
        return camera

    def remove(self, name: str) -> None:
        camera = self._cameras[name]
        self._cameras = {other: each for other, each in self._cameras.items() if other != name}
        self._call_soon(camera.close)

    def change_login(self, login: Login | None) -> None:
        self._guard = Guard(self.host, login)
        super().change_login(login)

    async def _start(self) -> Callable[[], asyncio.Protocol]:
        app = web.Application(middlewares=[self._check_access], client_max_size=MAX_BODY)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/page/cameras", self._overview)
        app.router.add_get(_CAMERA, _add_slash)
        for base in ("", _CAMERA):  # A single camera is also served at the root.
            app.router.add_get(f"{base}/", self._page)
            app.router.add_get(f"{base}/healthz", self._health)
            app.router.add_get(f"{base}/metrics", self._metrics)
            app.router.add_get(base + "/page/static/{file}", self._static)
            for method, path, handler in _CAMERA_ROUTES:
                app.router.add_route(method, f"{base}/{path}", partial(self._for_camera, handler))
        self._runner = web.AppRunner(
            app,
            handler_cancellation=True,
            access_log=None,
            logger=_silent_log,
            max_line_size=MAX_HEADER,
            max_field_size=MAX_HEADER,
            auto_decompress=False,
        )
        await self._runner.setup()
        assert self._runner.server
        return self._runner.server

    async def _stop(self) -> None:
        await self._runner.cleanup()
        for camera in self._cameras.values():
            camera.close()

    @web.middleware
    async def _check_access(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # A supervisor's health probe has no credentials.
        if request.match_info.handler != self._health:
            self._guard.check(request)
        if request.transport:
            LimitedConnection.of(request.transport).renew()
        try:
            return await handler(request)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception as error:
            _log.warning(
                "The browser view could not answer %s: %r", request.rel_url.raw_path, error
            )
            raise

    def _cameras_for(self, request: web.Request) -> list[Camera]:
        """Return the camera that the request path names, or all cameras if it names none."""
        name = request.match_info.get("camera")
        if name is None:
            return list(self._cameras.values())
        if (camera := self._cameras.get(name)) is None:
            raise web.HTTPNotFound(text="There is no camera with that name.\n")
        return [camera]

    async def _for_camera(self, handler: CameraHandler, request: web.Request) -> web.StreamResponse:
        cameras = self._cameras_for(request)
        if len(cameras) != 1:
            raise web.HTTPNotFound(text=f"Specify a camera: /cameras/NAME{request.path}\n")
        return await handler(request, cameras[0])

    async def _page(self, request: web.Request) -> web.Response:
        return self._file("camera.html" if len(self._cameras_for(request)) == 1 else "grid.html")

    async def _static(self, request: web.Request) -> web.Response:
        return self._file(request.match_info["file"])

    async def _overview(self, request: web.Request) -> web.Response:
        return web.json_response([controls.status(camera) for camera in self._cameras_for(request)])

    async def _health(self, request: web.Request) -> web.Response:
        return monitoring.health(self._cameras_for(request))

    async def _metrics(self, request: web.Request) -> web.Response:
        return monitoring.metrics(self._cameras_for(request))

    def _file(self, name: str) -> web.Response:
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _CONTENT_TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


async def _add_slash(request: web.Request) -> web.Response:
    """Redirect a camera's URL to the same URL with a trailing slash.

    The page needs the slash because its links are relative, so that it works under a proxy prefix.
    """
    raise web.HTTPPermanentRedirect(f"./{request.rel_url.raw_name}/")
