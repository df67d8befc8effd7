"""Choose the view, such as "result" or "split", that one HTTP client is shown.

The choice does not affect other clients or outputs.
"""

from aiohttp import web

from vidhaze.outputs.display import VIEWS
from vidhaze.outputs.web.camera import Camera

VIEW_COOKIE = "vidhaze-view"
"""This cookie remembers the view, such as "split", that a client chose in a settings POST.

The current page sends the `view` query argument instead. The cookie serves pages that were left
open from an older release.
"""


def requested_view(request: web.Request, camera: Camera) -> str:
    """Return the view named by the request's query, its cookie or the settings, in that order."""
    posted = request.cookies.get(VIEW_COOKIE)
    default = posted if posted in VIEWS else camera.feed.tuning.settings.view
    return checked_view(request.query.get("view", default))


def checked_view(name: object) -> str:
    """Return `name` if it is the name of a view, and otherwise raise an HTTP 400 error."""
    if name not in VIEWS:
        raise web.HTTPBadRequest(text=f"view should be one of {', '.join(VIEWS)}.\n")
    return str(name)
