"""The listeners that the settings ask for. Several cameras may share them."""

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
    rtsp: "RtspServer | None" = None
    web: "WebServer | None" = None

    def outputs(self, name: str, feed: "Feed") -> list[Output]:
        """Put a camera on each server, and return the outputs that take its frames."""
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
            server.change_login(_login(settings))


def wants_server(settings: Live) -> bool:
    return bool(settings.rtsp or settings.web)


@contextlib.contextmanager
def open_servers(settings: Live) -> Iterator[Servers]:
    """Each is imported only if it is wanted, so that a file job never loads aiohttp."""
    servers, login = Servers(), _login(settings)
    with contextlib.ExitStack() as stack:
        if settings.rtsp:
            from vidhaze.outputs.rtsp import RtspServer

            servers.rtsp = stack.enter_context(RtspServer(*host_and_port(settings.rtsp), login))
        if settings.web:
            from vidhaze.outputs.web import WebServer

            servers.web = stack.enter_context(WebServer(*host_and_port(settings.web), login))
        yield servers


def _login(settings: Live) -> tuple[str, str] | None:
    user, _, password = (settings.login.get_secret_value() if settings.login else "").partition(":")
    return (user, password) if user else None
