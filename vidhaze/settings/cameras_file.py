"""cameras.toml: the listeners and the defaults at the top, and then a table for each camera.

This is a stored format. Every later release must read what this one does.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.settings.config_file import layer_of
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import Layer, environment_layer, resolve
from vidhaze.settings.toml_file import read_toml
from vidhaze.urls import Url, is_url

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
"""Safe as it is in a URL, a file's name, a metric's label and a variable's name."""
_OWN = ("source", "output")
_NEVER_A_DEFAULT = "camera_tls_verify"
"""One camera's factory certificate is no reason to leave the others unchecked."""
_SHARED = ("rtsp", "web", "login", "login_file")
_FOR_ONE_RUN = ("show", "start", "duration", "live", "loop")
_SECRETS = ("login", "camera_password")
_LONGEST_SECRET = 4096
_EXAMPLE = '[cameras.yard] and, below it, source = "rtsp://admin@camera/live"'


@dataclass(frozen=True)
class CameraEntry:
    name: str
    source: str = field(repr=False)
    outputs: tuple[str, ...] = field(repr=False)
    settings: JobSettings

    def runs_as(self, other: "CameraEntry") -> bool:
        """Whether they differ in nothing but the listeners, which are no camera's own."""
        mine, theirs = (
            (each.source, each.outputs, [pair for pair in each.settings if pair[0] not in _SHARED])
            for each in (self, other)
        )
        return mine == theirs


@dataclass(frozen=True)
class CamerasFile:
    path: Path
    defaults: JobSettings
    cameras: tuple[CameraEntry, ...]


def read_cameras(path: Path, environment: Mapping[str, str]) -> CamerasFile:
    """A camera's own values beat VIDHAZE_* variables, which beat the top of the file."""
    table = read_toml(path).table
    with faults_in(str(path)):
        top = dict(layer_of(table, "the top of the file").values)
        tables = _camera_tables(top.pop("cameras", None))
        _refuse(top, _OWN, f"belongs in a camera's table, as in {_EXAMPLE}.")
        if top.pop(_NEVER_A_DEFAULT, True) is not True:
            raise UsageError(f"{_NEVER_A_DEFAULT} is for one camera. Move it into its table.")
        below = _settings_layer(top), _variables(environment)
        defaults = resolve(JobSettings, *below)
    cameras = []
    for name, own in tables.items():
        with faults_in(f"{path}, camera {name}"):
            cameras.append(_camera(name, own, below, environment.get(_password_variable(name))))
    return CamerasFile(path, defaults, tuple(cameras))


@contextlib.contextmanager
def faults_in(place: str) -> Iterator[None]:
    """Whatever is refused inside is a mistake at this place in the file."""
    try:
        yield
    except VidhazeError as error:
        raise UsageError(f"{place}: {error}") from None


def _password_variable(name: str) -> str:
    return f"VIDHAZE_CAMERA_PASSWORD_{name.upper().replace('-', '_')}"


def _camera_tables(tables: object) -> dict[str, object]:
    if not isinstance(tables, dict) or not tables:
        raise UsageError(f"there is no table for a camera. Write {_EXAMPLE}.")
    seen: dict[str, str] = {}
    for number, name in enumerate(tables, 1):
        if not _NAME.fullmatch(name):
            shown = f"number {number}" if set(name) & set(":@=") else repr(name)  # it may be a URL
            raise UsageError(
                f"the name of camera {shown} cannot be part of a URL. Use up to 64 of A-Z, a-z, "
                "0-9, - and _, starting with a letter or a digit."
            )
        if (twin := seen.setdefault(_password_variable(name), name)) != name:
            raise UsageError(f"the cameras {twin} and {name} are named too much alike. Rename one.")
    return tables


def _camera(
    name: str, table: object, below: tuple[Layer, ...], password: str | None
) -> CameraEntry:
    if not isinstance(table, dict):
        raise UsageError(f"it should be a table, as in {_EXAMPLE}.")
    values = dict(layer_of(table, "its table").values)
    _refuse(values, _SHARED, "is shared by all cameras. Move it above the first table.")
    source, outputs = _source(values.pop("source", None)), _outputs(values.pop("output", []))
    if password:
        values.pop("camera_password_file", None)
        values["camera_password"] = password
    own = _settings_layer(values)
    url = Url.parse(source) if is_url(source) else None
    if not (url and url.user and not url.password):
        if own.values.get("camera_password") is not None:
            raise UsageError(
                "it has a camera_password, so source should name a user and no password, "
                "as in rtsp://admin@camera/live."
            )
        own = own._replace(values={**own.values, "camera_password": None})  # no default for it
    return CameraEntry(name, source, outputs, resolve(JobSettings, *below, own))


def _source(value: object) -> str:
    if type(value) not in (str, int) or not (text := str(value).strip()):
        raise UsageError('source should be a URL, a webcam or a file, as in "rtsp://camera/live".')
    return text


def _outputs(value: object) -> tuple[str, ...]:
    urls = value if isinstance(value, list) else [value]
    if not all(isinstance(url, str) and is_url(url) for url in urls):
        raise UsageError("output should be a URL to publish to, or a list. For files, set record.")
    return tuple(map(str, urls))


def _variables(environment: Mapping[str, str]) -> Layer:
    layer = environment_layer(environment)
    unwanted = (*_FOR_ONE_RUN, _NEVER_A_DEFAULT)
    return layer._replace(values={k: v for k, v in layer.values.items() if k not in unwanted})


def _settings_layer(table: Mapping[str, object]) -> Layer:
    _refuse(table, _FOR_ONE_RUN, "is only for `vidhaze run`. Remove it.")
    # TOML has no word for "none", and a camera must be able to do without a default.
    optional = {name for name, kind in JobSettings.model_fields.items() if kind.default is None}
    values = {k: None if v is False and k in optional else v for k, v in table.items()}
    for secret in _SECRETS:
        if (key := f"{secret}_file") in values:
            if secret in values:
                raise UsageError(f"{secret} and {key} are both set. Keep one.")
            values[secret] = _read_secret(key, values.pop(key))
    return Layer(values, is_toml=True)


def _read_secret(key: str, name: object) -> str:
    """No message gives `name`: by mistake it may be the password itself."""
    if not isinstance(name, str):
        raise UsageError(f"{key} should be the name of a file, in quotes.")
    try:
        with Path(name).expanduser().open(encoding="utf-8-sig") as file:
            secret = file.read(_LONGEST_SECRET).rstrip("\n")
    except (OSError, RuntimeError, ValueError) as error:
        fault = error.strerror if isinstance(error, OSError) else "it is no text file"
        raise UsageError(f"{key} cannot be read: {fault}. Check the file and its name.") from None
    if not secret or "\n" in secret or len(secret) == _LONGEST_SECRET:
        raise UsageError(f"{key} should name a file that holds one line and nothing else.")
    return secret


def _refuse(table: Mapping[str, object], keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if key in table:
            raise UsageError(f"{key} {reason}")
