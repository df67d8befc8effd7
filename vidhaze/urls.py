"""URLs as users type them, and the masking of their secrets."""

import re
from dataclasses import dataclass, field, replace
from typing import Self
from urllib.parse import quote, unquote

_MASK = "***"
_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)
_QUERY = re.compile(r"/[^@]*[?&][\w.-]+=")
_HOST_AND_PATH = re.compile(r"(\[[^\]]*\]|[^:/@]*)(:\d{1,5})?/")
_SECRETS = [
    re.compile(r"(://[^\s:/\[]*:)\S*(?=@)"),
    re.compile(r"(\b[a-z]+:/?[^\s:/]+:)\S*(?=@)"),  # a URL with a slash missing
    re.compile(r"^(?!.*://)(.*?[^\s:/\\]:)(?![/\\])\S*(?=@)"),  # a login with no scheme
    re.compile(r"(?i)((?:pass|pwd|token|key|secret|auth|sig|streamid)\w*=)[^&;]+"),
    re.compile(r"(rtmp\w*://[^\s/]+/[^\s/]+/)[^\s?]+"),  # the stream key
]


def is_url(name: str) -> bool:
    return bool(_SCHEME.match(name))


def mask(text: str) -> str:
    """`text` without the passwords, tokens and stream keys of any URL in it."""
    return re.sub(r"\S*[:/]\S*", lambda word: _mask_word(word[0]), text)


def _mask_word(word: str) -> str:
    masked = url = word.rstrip(".,:'")  # the sentence's own punctuation
    for secret in _SECRETS:
        masked = secret.sub(rf"\1{_MASK}", masked)
    return masked + word[len(url) :]


@dataclass(frozen=True)
class Url:
    """Prints without its secrets. Only `reveal` gives them."""

    scheme: str
    user: str
    password: str = field(repr=False)
    rest: str = field(repr=False)
    """The host, and all that follows it."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Unlike `urlsplit`, this takes a password with a bare #, @, / or ? in it."""
        scheme, _, rest = text.partition("://")
        query = _QUERY.search(rest)
        end = rest.rfind("@", 0, query.start() if query else None)
        if end < 0 or _HOST_AND_PATH.match(rest):
            return cls(scheme.lower(), "", "", rest)
        user, _, password = rest[:end].partition(":")
        return cls(scheme.lower(), unquote(user), password, rest[end + 1 :])

    def readings(self, password: str | None = None) -> list[Self]:
        """What may be meant: `%41` in a password stands for `A`, unless that is refused."""
        meant = [unquote(self.password), self.password] if self.password else [password or ""]
        return [replace(self, password=each) for each in dict.fromkeys(meant)]

    def reveal(self) -> str:
        return self._with(quote(self.password, safe=""))

    def __str__(self) -> str:
        return mask(self._with(self.password and _MASK))

    def _with(self, password: str) -> str:
        login = quote(self.user, safe="") + (password and f":{password}")
        return f"{self.scheme}://{login and login + '@'}{self.rest}"
