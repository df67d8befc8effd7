"""Read cameras.toml, the file that lists the cameras for `vidhaze serve`.

The top of the file holds the server addresses and the default settings. Each camera then has a
`[cameras.NAME]` table. Users keep these files, so every later release must still read them.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.settings.config_file import toml_layer
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import Layer, environment_layer, resolve
from vidhaze.settings.toml_file import read_toml
from vidhaze.urls import Url, is_url

_CAMERA_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
"""A camera name of this form is safe in a URL, a file name, a metric label and a variable name."""
_PER_CAMERA_KEYS = ("source", "output")
_NEVER_A_DEFAULT = "camera_tls_verify"
"""Certificate verification can be turned off only in a camera's own table, never as a default.

One camera's factory certificate is no reason to leave the other cameras unverified.
"""
_SERVER_KEYS = ("rtsp", "web", "login", "login_file")
_RUN_ONLY_KEYS = ("show", "start", "duration", "live", "loop")
_SECRET_KEYS = ("login", "camera_password")
_MAX_SECRET_LENGTH = 4096
_EXAMPLE = '[cameras.yard] and, below it, source = "rtsp://admin@camera/live"'


@dataclass(frozen=True)
class CameraEntry:
    """A `CameraEntry` holds one camera's source, publish URLs and settings, including defaults."""

    name: str
    source: str = field(repr=False)
    outputs: tuple[str, ...] = field(repr=False)
    settings: JobSettings

    def has_same_config(self, other: "CameraEntry") -> bool:
        """Return whether both entries have the same source, outputs and settings.

        The server addresses and credentials are ignored, because all cameras share them.
        """
        mine, theirs = (
            (
                each.source,
                each.outputs,
                [pair for pair in each.settings if pair[0] not in _SERVER_KEYS],
            )
            for each in (self, other)
        )
        return mine == theirs


@dataclass(frozen=True)
class CamerasFile:
    """A `CamerasFile` holds the validated contents of a cameras.toml file."""

    path: Path
    defaults: JobSettings
    """These settings come from the top of the file and from environment variables."""
    cameras: tuple[CameraEntry, ...]


def read_cameras(path: Path, environment: Mapping[str, str]) -> CamerasFile:
    """Read and validate a cameras.toml file, and raise UsageError for any mistake in it.

    A camera's own table overrides the VIDHAZE_* variables in `environment`, which override the top
    of the file.
    """
    table = read_toml(path).table
    with prefix_errors(str(path)):
        top = dict(toml_layer(table, "the top of the file").values)
        tables = _camera_tables(top.pop("cameras", None))
        _reject_keys(top, _PER_CAMERA_KEYS, f"belongs in a camera's table, as in {_EXAMPLE}.")
        if top.pop(_NEVER_A_DEFAULT, True) is not True:
            raise UsageError(
                f"{_NEVER_A_DEFAULT} is set per camera. Move it into a camera's table."
            )
        default_layers = _settings_layer(top), _default_environment_layer(environment)
        defaults = resolve(JobSettings, *default_layers)
    cameras = []
    for name, own in tables.items():
        with prefix_errors(f"{path}, camera {name}"):
            cameras.append(
                _camera_entry(name, own, default_layers, environment.get(_password_variable(name)))
            )
    return CamerasFile(path, defaults, tuple(cameras))


@contextlib.contextmanager
def prefix_errors(location: str) -> Iterator[None]:
    """Re-raise a VidhazeError from the block as a UsageError prefixed with `location`."""
    try:
        yield
    except VidhazeError as error:
        raise UsageError(f"{location}: {error}") from None


def _password_variable(name: str) -> str:
    """Return the name of the environment variable that holds the password of camera `name`."""
    return f"VIDHAZE_CAMERA_PASSWORD_{name.upper().replace('-', '_')}"


def _camera_tables(tables: object) -> dict[str, object]:
    """Return the `[cameras.NAME]` tables by name, after checking that the names are usable."""
    if not isinstance(tables, dict) or not tables:
        raise UsageError(f"there is no table for a camera. Write {_EXAMPLE}.")
    seen: dict[str, str] = {}
    for number, name in enumerate(tables, 1):
        if not _CAMERA_NAME.fullmatch(name):
            # A name with these characters may be a URL with a password, so it is not printed.
            shown = f"number {number}" if set(name) & set(":@=") else repr(name)
            raise UsageError(
                f"the name of camera {shown} cannot be part of a URL. Use up to 64 of A-Z, a-z, "
                "0-9, - and _, starting with a letter or a digit."
            )
        if (similar := seen.setdefault(_password_variable(name), name)) != name:
            raise UsageError(
                f"the camera names {similar} and {name} differ only in case or in - and _. "
                "Rename one."
            )
    return tables


def _camera_entry(
    name: str, table: object, default_layers: tuple[Layer, ...], password: str | None
) -> CameraEntry:
    """Build the entry for one camera from its TOML table and the default settings.

    `password` is the value of the camera's own environment variable, and overrides the table.
    """
    if not isinstance(table, dict):
        raise UsageError(f"it should be a table, as in {_EXAMPLE}.")
    values = dict(toml_layer(table, "its table").values)
    _reject_keys(values, _SERVER_KEYS, "is shared by all cameras. Move it above the first table.")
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
        # The default password applies only to URLs that have a user name and no password.
        own = own._replace(values={**own.values, "camera_password": None})
    return CameraEntry(name, source, outputs, resolve(JobSettings, *default_layers, own))


def _source(value: object) -> str:
    if type(value) not in (str, int) or not (text := str(value).strip()):
        raise UsageError('source should be a URL, a webcam or a file, as in "rtsp://camera/live".')
    return text


def _outputs(value: object) -> tuple[str, ...]:
    urls = value if isinstance(value, list) else [value]
    if not all(isinstance(url, str) and is_url(url) for url in urls):
        raise UsageError(
            "output should be a URL to publish to, or a list of URLs. To write files, set record."
        )
    return tuple(map(str, urls))


def _default_environment_layer(environment: Mapping[str, str]) -> Layer:
    """Return the settings from VIDHAZE_* variables that may serve as defaults for all cameras."""
    layer = environment_layer(environment)
    unwanted = (*_RUN_ONLY_KEYS, _NEVER_A_DEFAULT)
    return layer._replace(values={k: v for k, v in layer.values.items() if k not in unwanted})


def _settings_layer(table: Mapping[str, object]) -> Layer:
    """Convert a table of cameras.toml to settings, and read the password files that it names."""
    _reject_keys(table, _RUN_ONLY_KEYS, "is only for `vidhaze run`. Remove it.")
    # TOML has no null, so `false` is how a camera unsets an optional default.
    optional = {name for name, info in JobSettings.model_fields.items() if info.default is None}
    values = {k: None if v is False and k in optional else v for k, v in table.items()}
    for secret in _SECRET_KEYS:
        if (key := f"{secret}_file") in values:
            if secret in values:
                raise UsageError(f"{secret} and {key} are both set. Keep one.")
            values[secret] = _read_secret(key, values.pop(key))
    return Layer(values, is_toml=True)


def _read_secret(key: str, name: object) -> str:
    """Return the password or credentials stored in the one-line file `name`.

    Error messages mention `key` but never `name`, in case the user put the password itself there.
    """
    if not isinstance(name, str):
        raise UsageError(f"{key} should be the name of a file, in quotes.")
    try:
        with Path(name).expanduser().open(encoding="utf-8-sig") as file:
            secret = file.read(_MAX_SECRET_LENGTH).rstrip("\n")
    except (OSError, RuntimeError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not a text file"
        raise UsageError(f"{key} cannot be read: {cause}. Check the file and its name.") from None
    if not secret or "\n" in secret or len(secret) == _MAX_SECRET_LENGTH:
        raise UsageError(f"{key} should name a file that holds one line and nothing else.")
    return secret


def _reject_keys(table: Mapping[str, object], keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if key in table:
            raise UsageError(f"{key} {reason}")
