"""Who may ask: a login if there is one, and never another site's page."""

import base64
import hmac
import ipaddress
import socket

from aiohttp import web

from vidhaze.outputs.listener import Login

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "vidhaze",
    "X-Content-Type-Options": "nosniff",
}
"""Sent with every answer, so that the browser itself keeps other sites out."""


class Guard:
    def __init__(self, host: str, login: Login | None) -> None:
        self._secret = base64.b64encode(":".join(login).encode()) if login else None
        machine = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), machine, f"{machine.partition('.')[0]}.local"}

    def check(self, request: web.Request) -> None:
        if _is_from_another_site(request):
            raise web.HTTPForbidden(text="Requests from another site's page are refused.\n")
        if self._secret:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            is_right = hmac.compare_digest(given.strip().encode(errors="replace"), self._secret)
            if scheme.lower() != "basic" or not is_right:
                raise web.HTTPUnauthorized(
                    text="This view needs a login.\n",
                    headers={"WWW-Authenticate": 'Basic realm="vidhaze", charset="UTF-8"'},
                )
        elif not self._is_our_name(request.headers.get("Host", "localhost")):
            raise web.HTTPForbidden(
                text="This host name is refused. Use the machine's address, or set a login.\n"
            )

    def _is_our_name(self, authority: str) -> bool:
        """Any site can point a name of its own at this machine (DNS rebinding), and the browser
        then takes this page for that site's. A login stops that too: it is kept by name.
        """
        name = authority[1:].partition("]")[0] if "[" in authority else authority.partition(":")[0]
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name.lower() in self._names
        return True


def _is_from_another_site(request: web.Request) -> bool:
    headers = request.headers
    if site := headers.get("Sec-Fetch-Site"):  # browsers send it only to localhost and over TLS
        is_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
        return site not in ("same-origin", "none") and not is_link
    origin = headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != headers.get("Host")
