"""Define the interface through which the window and the browser view monitor and tune a camera."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol

from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings


class OutputHealth(NamedTuple):
    """An `OutputHealth` reports whether a recording or a publish target is working."""

    kind: Literal["recording", "publishing"]
    name: str
    """This name labels the output in the metrics, as in "record" or "publish-1"."""
    failure_reason: str | None = None
    """This message says why the output is failing. It is None while the output works."""

    @classmethod
    def recording(cls, failure_reason: str | None = None) -> "OutputHealth":
        return cls("recording", "record", failure_reason)

    @classmethod
    def publishing(cls, number: int, failure_reason: str | None = None) -> "OutputHealth":
        return cls("publishing", f"publish-{number}", failure_reason)


class Health(NamedTuple):
    """A `Health` reports the state of a camera and of its outputs.

    Its messages never contain an address or a secret.
    """

    failure_reason: str | None = None
    """This message says why the camera is down. It is None if no failure is known."""
    outputs: tuple[OutputHealth, ...] = ()
    is_overloaded: bool = False
    """This is true while hazy video is copied unchanged, because dehazing cannot keep up."""

    @property
    def is_degraded(self) -> bool:
        return self.is_overloaded or any(output.failure_reason for output in self.outputs)


class TuningControls(Protocol):
    """This protocol lets a viewer read and change the settings of a running camera.

    Every member may be used from any thread.
    """

    @property
    def settings(self) -> JobSettings: ...

    @property
    def notice(self) -> str:
        """Return a status message about the most recently chosen preset, or an empty string.

        For example, the message may say that the preset is too slow for this machine.
        """

    def change(self, values: Mapping[str, object], by: str) -> None:
        """Set the strength, sensitivity or preset for every output, or raise `UsageError`.

        `values` maps setting names to new values. `by` says who made the change, for the log.
        """

    def request_view(self, view: str) -> None:
        """Request that the frames of the next few seconds include the map that `view` displays.

        Maps such as depth are computed only while a viewer keeps requesting them.
        """


class Feed(Protocol):
    """A `Feed` gives a viewer the statistics, health and live settings of a running camera.

    Every member may be used from any thread.
    """

    @property
    def tuning(self) -> TuningControls: ...

    @property
    def haze_level(self) -> float | None: ...

    def stats(self) -> Stats: ...

    def health(self) -> Health: ...
