"""Open the RTSP and web servers that the settings request. Several cameras may share them."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vidhaze.outputs.output import Output
from vidhaze.settings.live import Live, host_and_port

if TYPE_CHECKING:
    from vidhaze.outputs.feed import Feed
    from vidhaze.outputs.rtsp import RtspServer
    from vidhaze.outputs.web import WebServer


@dataclass
class Servers:
    """A `Servers` object holds the running RTSP and web servers. Each is None if not enabled."""

    rtsp: "RtspServer | None" = None
    web: "WebServer | None" = None

    def outputs(self, name: str, feed: "Feed") -> list[Output]:
        """Register the camera `name` on each server, and return the outputs for its frames."""
        found: list[Output] = []
        if self.rtsp:
            found.append(self.rtsp.stream(name))
        if self.web:
            address = self.rtsp.address(name) if self.rtsp else None
            found.append(self.web.camera(name, feed, address))
        return found

    def remove(self, name: str) -> None:
        for server in filter(None, (self.rtsp, self.web)):
            server.remove(name)

    def change_login(self, settings: Live) -> None:
        for server in filter(None, (self.rtsp, self.web)):
            server.change_login(_credentials(settings))


def wants_server(settings: Live) -> bool:
    return bool(settings.rtsp or settings.web)


@contextlib.contextmanager
def open_servers(settings: Live) -> Iterator[Servers]:
    """Start the RTSP and web servers that `settings` enable, and close them on exit.

    Each server is imported only when it is enabled, so that a file job never loads aiohttp.
    """
    servers, login = Servers(), _credentials(settings)
    with contextlib.ExitStack() as stack:
        if settings.rtsp:
            from vidhaze.outputs.rtsp import RtspServer

            servers.rtsp = stack.enter_context(RtspServer(*host_and_port(settings.rtsp), login))
        if settings.web:
            from vidhaze.outputs.web import WebServer

            servers.web = stack.enter_context(WebServer(*host_and_port(settings.web), login))
        yield servers


def _credentials(settings: Live) -> tuple[str, str] | None:
    user, _, password = (settings.login.get_secret_value() if settings.login else "").partition(":")
    return (user, password) if user else None
