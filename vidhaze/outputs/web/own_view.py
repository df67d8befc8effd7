"""The view that one viewer gets, whatever the outputs are given."""

from aiohttp import web

from vidhaze.outputs.display import VIEWS
from vidhaze.outputs.web.camera import Camera

VIEW_COOKIE = "vidhaze-view"
"""For a client that posts its view as a setting, as a page left open across an upgrade does."""


def view_of(request: web.Request, camera: Camera) -> str:
    posted = request.cookies.get(VIEW_COOKIE)
    usual = posted if posted in VIEWS else camera.feed.tuning.settings.view
    return checked_view(request.query.get("view", usual))


def checked_view(name: object) -> str:
    if name not in VIEWS:
        raise web.HTTPBadRequest(text=f"view should be one of {', '.join(VIEWS)}.\n")
    return str(name)
