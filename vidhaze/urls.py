"""URLs as users type them, and the masking of their secrets.

Cameras put passwords and tokens anywhere in a URL, under any name. So only what is known to be
harmless is shown.
"""

import re
import zlib
from dataclasses import dataclass, field, replace
from typing import Self
from urllib.parse import quote, unquote

SHOWN_WHOLE = {"is_shown_whole": True}
"""The `extra` of a line in the log whose URL is vidhaze's own, and holds no secret."""
ENDS_A_HOST = re.compile(r"[/?#]")

_MASK = "***"
_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)
_QUERY = re.compile(r"/[^@]*[?&][\w.-]+=")
_HOST_AND_PATH = re.compile(r"(\[[^\]]*\]|[^:/@]*)(:\d{1,5})?/")
_LOGINS = [
    re.compile(r"(://[^\s:/\[]*:)\S*(?=@)"),
    re.compile(r"(\b[a-z]+:/?[^\s:/]+:)\S*(?=@)"),  # a URL with a slash missing
    re.compile(r"^(?!.*://)(.*?[^\s:/\\]:)(?![/\\])\S*(?=@)"),  # a login with no scheme
]
_MISTYPED = re.compile(r"(?i)(?:\b(?:rtsp|rtmp|http|srt)s?:/+|@)[^/@]+(?=[/?])|[^?]*(?=\?\w+=)")
"""All before the path or the query, in a word that is nearly a URL."""

_USERS = ("admin", "administrator", "root", "user", "viewer", "operator", "service", "guest")
_WORDS = """
    api app asp av avc axis back bin cam camera cgi ch channel channels clear default door drive
    driveway faststream feed flv front garage garden gate hd hevc high hls hq image img in index
    isapi jpeg jpg live low lq main master media medium mjpeg mjpg monitor mpeg onvif out path
    playlist porch preview profile realmonitor rear road rtsp sd sdp side smp snapshot stream
    streaming streams street sub test track ts unicast video videostream vidhaze yard
    h264 h265 m3u8 mp4 mpeg4
"""
_PLAIN = re.compile(rf"(?i)(?:{'|'.join(sorted(_WORDS.split(), key=len, reverse=True))})|[-_.]")
_PLAIN_KEYS = """
    action audio camera channel chn codec compression fps latency mode profile proto quality rate
    res resolution size stream streamtype subtype transport transportmode unicast videocodec
"""
_PLAIN_VALUE = re.compile(r"(?i)\d{1,4}(x\d{1,4})?|true|false|tcp|udp|caller|listener")
_SECRET_KEY = re.compile(
    r"(?i)u|p|pw|usr|(user|pass|pwd|login|token|key|secret|auth|sig)[a-z]{0,6}"
)
"""The names of these are shown, so that a URL can still be recognised."""

_FINGERPRINTED_AS_SECRET = [
    *_LOGINS,
    re.compile(r"(?i)((?:pass|pwd|token|key|secret|auth|sig|streamid)\w*=)[^&;]+"),
    re.compile(r"(rtmp\w*://[^\s/]+/[^\s/]+/)[^\s?]+"),
]


def is_url(name: str) -> bool:
    return bool(_SCHEME.match(name))


def mask(text: str) -> str:
    """`text` with nothing left of any URL in it but what is harmless."""
    return re.sub(r"\S*[:/]\S*", lambda word: _mask_word(word[0]), text)


def _mask_word(word: str) -> str:
    bare = word.rstrip(".,:'\"`)")  # the sentence's own punctuation
    if scheme := _SCHEME.search(bare):
        masked = bare[: scheme.start()] + str(Url.parse(bare[scheme.start() :]))
    else:
        masked = _without(_LOGINS, bare)
        start = _MISTYPED.search(masked)
        if start and (masked != bare or "?" in bare or not start[0].startswith("@")):
            masked = masked[: start.end()] + _harmless(masked[start.end() :])
    return masked + word[len(bare) :]


def _without(secrets: list[re.Pattern[str]], text: str) -> str:
    for secret in secrets:
        text = secret.sub(rf"\1{_MASK}", text)
    return text


def _harmless(tail: str, most_parts: int | None = None) -> str:
    """Of a path and its query."""
    path, mark, query = tail.partition("?")
    parts = (
        part if _is_plain(part) and place <= (most_parts or place) else _MASK
        for place, part in enumerate(path.split("/"))
    )
    return "/".join(parts) + mark + "&".join(map(_harmless_parameter, query.split("&")))


def _harmless_parameter(parameter: str) -> str:
    key, equals, value = parameter.partition("=")
    if key.lower() in _PLAIN_KEYS.split():
        is_plain = _is_plain(value) or _PLAIN_VALUE.fullmatch(value)
        return parameter if is_plain else f"{key}={_MASK}"
    return f"{key}={_MASK}" if equals and _SECRET_KEY.fullmatch(key) else parameter and _MASK


def _is_plain(part: str) -> bool:
    """Everyday words, and a number too short for a PIN."""
    return bool(re.fullmatch(r"\d{0,3}", _PLAIN.sub("", part)))


@dataclass(frozen=True)
class Url:
    """Prints without its secrets. Only `reveal` gives them."""

    scheme: str
    user: str = field(repr=False)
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

    @property
    def is_rtmp(self) -> bool:
        return self.scheme.startswith("rtmp")

    @property
    def is_encrypted(self) -> bool:
        return self.scheme in ("https", "rtsps", "rtmps")

    @property
    def fingerprint(self) -> int:
        """The same when the password changes. Recordings are named by it: never alter it."""
        words = re.split(r"(\s+)", self._with(quote(self.user, safe=""), self.password and _MASK))
        for place, word in enumerate(words):
            if re.search("[:/]", word):
                bare = word.rstrip(".,:'")
                words[place] = _without(_FINGERPRINTED_AS_SECRET, bare) + word[len(bare) :]
        return zlib.crc32("".join(words).encode(errors="replace"))

    def readings(self, password: str | None = None) -> list[Self]:
        """What may be meant, the likelier first: `%41` stands for `A`, except in RTMP."""
        meant = [unquote(self.password), self.password] if self.password else [password or ""]
        if self.is_rtmp:  # FFmpeg would take what comes before one of these for the host
            meant = [meant[-1], *(each for each in meant if not ENDS_A_HOST.search(each))]
        return [replace(self, password=each) for each in dict.fromkeys(meant)]

    def reveal(self) -> str:
        """For FFmpeg, which decodes the escapes in a login for every protocol but RTMP."""
        if self.is_rtmp:
            return self._with(self.user, self.password)
        return self._with(quote(self.user, safe=""), quote(self.password, safe=""))

    def __str__(self) -> str:
        if self.scheme == "file":
            return self.reveal()
        host, tail = re.findall(r"(?s)([^/?#;]*)(.*)", self.rest)[0]
        # What is no port may be a password, in a URL that lacks its host.
        host = re.sub(r"^(\[[^\]]*\]|[^:\[]*):(?!\d{1,5}$).+", rf"\1:{_MASK}", host)
        if tail[:1] not in "/?":
            tail = f"/{tail}"
        shown = replace(self, rest=host + _harmless(tail, 1 if self.is_rtmp else None))
        is_name = self.password or self.user.lower() in _USERS  # or else it may be a token
        user = quote(self.user, safe="*") if is_name else self.user and _MASK
        return shown._with(user, self.password and _MASK)

    def _with(self, user: str, password: str) -> str:
        login = user + (password and f":{password}")
        return f"{self.scheme}://{login and login + '@'}{self.rest}"
