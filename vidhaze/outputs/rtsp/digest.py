"""Authenticate RTSP clients with Digest authentication (RFC 2617).

The form without `qop` is used, because RFC 2326 requires every client to support it.
"""

import hashlib
import hmac
import re
import secrets

from vidhaze.outputs.listener import Login
from vidhaze.outputs.rtsp.messages import Request, RequestError, Status

_REALM = "vidhaze"
_FIELD = re.compile(r'\b(\w+)\s*=\s*"([^"]*)"')
_MAX_FAILURES = 5


class Digest:
    """A `Digest` tracks the Digest authentication of one RTSP connection.

    Each connection has its own nonce, so an intercepted response cannot be replayed on another.
    """

    def __init__(self, login: Login | None) -> None:
        self.is_authenticated = login is None
        self._secret = _md5(login[0], _REALM, login[1]) if login else ""
        self._nonce = secrets.token_hex(16)
        self._failures = 0

    @property
    def has_too_many_failures(self) -> bool:
        return self._failures >= _MAX_FAILURES

    def check(self, request: Request) -> None:
        """Raise a 401 `RequestError` with a Digest challenge unless the client is authenticated.

        One request with valid credentials authenticates all later requests on the connection.
        """
        if self.is_authenticated:
            return
        found = _FIELD.findall(request.headers.get("authorization", ""))
        fields = {name.lower(): value for name, value in found}
        nonce = fields.get("nonce", "")
        expected = _md5(self._secret, nonce, _md5(request.method, fields.get("uri", "")))
        is_correct = hmac.compare_digest(expected.encode(), fields.get("response", "").encode())
        self.is_authenticated = is_correct and nonce == self._nonce
        if not self.is_authenticated:
            self._failures += 1
            # Without `stale`, a viewer that reconnects with an old nonce assumes that its password
            # is wrong.
            stale = ", stale=true" if is_correct else ""
            challenge = f'Digest realm="{_REALM}", nonce="{self._nonce}"{stale}'
            raise RequestError(Status.UNAUTHORIZED, {"WWW-Authenticate": challenge})


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(), usedforsecurity=False).hexdigest()
