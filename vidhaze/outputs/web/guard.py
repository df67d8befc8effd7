"""Control access to the browser view: check credentials, and reject cross-site requests."""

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
"""Every response has these headers, which make browsers block other sites from embedding it."""


class Guard:
    """A `Guard` rejects HTTP requests that are cross-site or lack the required credentials.

    If no credentials are configured, it checks the Host header instead, to prevent DNS rebinding.
    """

    def __init__(self, host: str, login: Login | None) -> None:
        self._secret = base64.b64encode(":".join(login).encode()) if login else None
        machine = socket.gethostname().lower()
        self._allowed_hosts = {
            "localhost",
            host.lower(),
            machine,
            f"{machine.partition('.')[0]}.local",
        }

    def check(self, request: web.Request) -> None:
        """Raise an HTTP 401 or 403 error unless the request is allowed."""
        if _is_cross_site(request):
            raise web.HTTPForbidden(text="Cross-site requests are not allowed.\n")
        if self._secret:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            is_correct = hmac.compare_digest(given.strip().encode(errors="replace"), self._secret)
            if scheme.lower() != "basic" or not is_correct:
                raise web.HTTPUnauthorized(
                    text="This page requires a user name and password.\n",
                    headers={"WWW-Authenticate": 'Basic realm="vidhaze", charset="UTF-8"'},
                )
        elif not self._is_allowed_host(request.headers.get("Host", "localhost")):
            raise web.HTTPForbidden(
                text="This host name is not allowed. Use the IP address, or set VIDHAZE_LOGIN.\n"
            )

    def _is_allowed_host(self, authority: str) -> bool:
        """Return whether a Host header holds an IP address or a known name of this machine.

        This prevents DNS rebinding, in which a site points its own name at this machine so that the
        browser treats the two as one origin. Credentials also prevent it, because browsers store
        them by host name.
        """
        name = authority[1:].partition("]")[0] if "[" in authority else authority.partition(":")[0]
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name.lower() in self._allowed_hosts
        return True


def _is_cross_site(request: web.Request) -> bool:
    headers = request.headers
    # Browsers send this header only to localhost or over TLS, so Origin is the fallback.
    if site := headers.get("Sec-Fetch-Site"):
        is_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
        return site not in ("same-origin", "none") and not is_link
    origin = headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != headers.get("Host")
