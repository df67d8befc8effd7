"""Digest login, in the plain form (RFC 2069) that every RTSP client speaks."""

import hashlib
import hmac
import re
import secrets

from vidhaze.serve.listener import Login
from vidhaze.serve.rtsp.messages import Request

_REALM = "vidhaze"
_FIELD = re.compile(r'\b(uri|response)="([^"]*)"')


class Digest:
    """One connection's challenge. Its nonce is its own, so an overheard answer is of no use."""

    def __init__(self, login: Login) -> None:
        user, password = login
        self._secret = _md5(user, _REALM, password)
        self._nonce = secrets.token_hex(16)

    @property
    def challenge(self) -> str:
        return f'Digest realm="{_REALM}", nonce="{self._nonce}"'

    def is_answered_by(self, request: Request) -> bool:
        fields = dict(_FIELD.findall(request.headers.get("authorization", "")))
        expected = _md5(self._secret, self._nonce, _md5(request.method, fields.get("uri", "")))
        return hmac.compare_digest(expected.encode(), fields.get("response", "").encode())


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(), usedforsecurity=False).hexdigest()
