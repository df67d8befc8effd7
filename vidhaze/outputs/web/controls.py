"""Serve the JSON routes through which the browser page reads and changes a camera's settings."""

from aiohttp import web

from vidhaze.errors import UsageError
from vidhaze.outputs.display import VIEWS
from vidhaze.outputs.web.camera import Camera
from vidhaze.outputs.web.view_selection import VIEW_COOKIE, checked_view, requested_view
from vidhaze.pipeline.log_context import camera_context
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.method import ADJUSTABLE, MAP_VIEWS
from vidhaze.settings.presets import PRESETS

_SETTINGS = (*ADJUSTABLE, "preset", "view")
_BASIC_PRESETS = ("auto", "underwater")


def status(camera: Camera, view: str | None = None) -> dict[str, object]:
    """Return a camera's health, statistics and settings as a JSON-ready dictionary.

    `view` is the client's own view, which is reported in place of the configured one.
    """
    stats, health, tuning = camera.feed.stats(), camera.feed.health(), camera.feed.tuning
    latest, settings = camera.newest, tuning.settings
    return {
        "name": camera.name,
        "healthy": camera.is_healthy,
        "compiling": stats.status == "compiling",
        "copying": stats.copying if settings.copy_clear else None,
        "overloaded": health.is_overloaded,
        "fault": health.failure_reason,
        "outputs": [
            {"kind": output.kind, "name": output.name, "fault": output.failure_reason}
            for output in health.outputs
        ],
        "rtsp": camera.rtsp._asdict() if camera.rtsp else None,
        "age": camera.age,
        "size": [latest.frames.before.width, latest.frames.before.height] if latest else None,
        "fps": stats.fps,
        "haze": camera.feed.haze_level,
        "delay": stats.latency_ms_p95,
        "dropped": stats.frames_dropped,
        "reconnects": stats.reconnects,
        "seconds": stats.seconds,
        "controls": settings.controls,
        "notice": tuning.notice,
        "settings": {
            **{name: getattr(settings, name) for name in ADJUSTABLE},
            "preset": settings.preset,
            "view": view or settings.view,
        },
    }


async def state(request: web.Request, camera: Camera) -> web.Response:
    """Respond with the camera's health, statistics and settings as JSON."""
    return web.json_response(status(camera, requested_view(request, camera)))


async def choices(request: web.Request, camera: Camera) -> web.Response:
    """Respond with the slider ranges, presets and views that the page offers, as JSON."""
    return web.json_response(
        {
            **{name: _range_of(name) for name in ADJUSTABLE},
            "preset": list(PRESETS),
            "view": VIEWS,
            "advanced": [*(name for name in PRESETS if name not in _BASIC_PRESETS), *MAP_VIEWS],
        }
    )


def _range_of(name: str) -> dict[str, float]:
    bounds = JobSettings.model_fields[name].metadata
    return {
        "min": next(bound.ge for bound in bounds if hasattr(bound, "ge")),
        "max": next(bound.le for bound in bounds if hasattr(bound, "le")),
    }


async def change(request: web.Request, camera: Camera) -> web.Response:
    """Apply the settings in a JSON request body, and respond with the camera's new state.

    Strength, sensitivity and preset affect every output. A view applies only to this client, and is
    stored in a cookie.
    """
    if not camera.feed.tuning.settings.controls:
        raise web.HTTPForbidden(text="The controls of this camera are disabled.\n")
    # This blocks cross-site requests: a form cannot send this content type, and a script would need
    # a CORS preflight.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send the settings as application/json.\n")
    try:
        values = await request.json()
    except (ValueError, LookupError, RecursionError):
        values = None
    if not isinstance(values, dict) or not values.keys() <= set(_SETTINGS):
        raise web.HTTPBadRequest(text=f"Send a JSON object with any of {', '.join(_SETTINGS)}.\n")
    view = checked_view(values.pop("view")) if "view" in values else None
    try:
        with camera_context(camera.name):
            camera.feed.tuning.change(values, f"The page at {request.remote}")
    except UsageError as error:
        raise web.HTTPBadRequest(text=f"{error}\n") from None
    response = web.json_response(status(camera, view or requested_view(request, camera)))
    if view:
        # With no path, the browser sends the cookie only to this camera's `page/` routes.
        response.set_cookie(VIEW_COOKIE, view, path="", samesite="Strict")
    return response
