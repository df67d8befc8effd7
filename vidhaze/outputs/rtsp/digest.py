"""Digest login (RFC 2617), in the form without `qop` that RFC 2326 asks of every client."""

import hashlib
import hmac
import re
import secrets

from vidhaze.outputs.listener import Login
from vidhaze.outputs.rtsp.messages import Request, RequestError, Status

_REALM = "vidhaze"
_FIELD = re.compile(r'\b(\w+)\s*=\s*"([^"]*)"')
_MOST_REFUSALS = 5


class Digest:
    """One connection's login. Its nonce is its own, so an overheard answer is of no use."""

    def __init__(self, login: Login | None) -> None:
        self.is_open = login is None
        self._secret = _md5(login[0], _REALM, login[1]) if login else ""
        self._nonce = secrets.token_hex(16)
        self._refusals = 0

    @property
    def is_spent(self) -> bool:
        return self._refusals >= _MOST_REFUSALS

    def check(self, request: Request) -> None:
        """The right answer opens it for good."""
        if self.is_open:
            return
        found = _FIELD.findall(request.headers.get("authorization", ""))
        fields = {name.lower(): value for name, value in found}
        nonce = fields.get("nonce", "")
        expected = _md5(self._secret, nonce, _md5(request.method, fields.get("uri", "")))
        is_right = hmac.compare_digest(expected.encode(), fields.get("response", "").encode())
        self.is_open = is_right and nonce == self._nonce
        if not self.is_open:
            self._refusals += 1
            # Without `stale`, a viewer that has reconnected takes its password to be wrong.
            stale = ", stale=true" if is_right else ""
            challenge = f'Digest realm="{_REALM}", nonce="{self._nonce}"{stale}'
            raise RequestError(Status.UNAUTHORIZED, {"WWW-Authenticate": challenge})


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(), usedforsecurity=False).hexdigest()
