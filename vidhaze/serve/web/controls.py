"""What the page shows of a camera, and what it may change."""

import typing

from aiohttp import web

from vidhaze.errors import UsageError
from vidhaze.serve.web.camera import Camera
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.presets import PRESETS

_ADJUSTABLE = ("strength", "preset", "view")


def status(camera: Camera) -> dict[str, object]:
    stats, shot = camera.feed.stats(), camera.newest
    return {
        "name": camera.name,
        "healthy": camera.is_healthy,
        "age": camera.age,
        "size": [shot.frames.before.width, shot.frames.before.height] if shot else None,
        "fps": stats.fps,
        "haze": camera.feed.haze_level,
        "delay": stats.latency_ms_p95,
        "dropped": stats.frames_dropped,
        "reconnects": stats.reconnects,
        "seconds": stats.seconds,
        "settings": {name: getattr(camera.feed.settings, name) for name in _ADJUSTABLE},
    }


async def state(request: web.Request, camera: Camera) -> web.Response:
    return web.json_response(status(camera))


async def choices(request: web.Request, camera: Camera) -> web.Response:
    fields = JobSettings.model_fields
    bounds = fields["strength"].metadata
    return web.json_response(
        {
            "strength": {
                "min": next(bound.ge for bound in bounds if hasattr(bound, "ge")),
                "max": next(bound.le for bound in bounds if hasattr(bound, "le")),
            },
            "preset": list(PRESETS),
            "view": typing.get_args(fields["view"].annotation),
        }
    )


async def change(request: web.Request, camera: Camera) -> web.Response:
    # Another site's form cannot send this type, and its scripts would have to ask leave first.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send the settings as application/json.\n")
    try:
        values = await request.json()
    except (ValueError, LookupError, RecursionError):
        values = None
    if not isinstance(values, dict) or not values.keys() <= set(_ADJUSTABLE):
        raise web.HTTPBadRequest(text=f"Send a JSON object with any of {', '.join(_ADJUSTABLE)}.\n")
    try:
        camera.feed.change(values)
    except UsageError as error:
        raise web.HTTPBadRequest(text=f"{error}\n") from None
    return await state(request, camera)
