"""What the window and the browser view know of a running camera, and may change about it."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol

from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings


class OutputHealth(NamedTuple):
    kind: Literal["recording", "publishing"]
    name: str
    """Its label in the metrics."""
    fault: str | None = None

    @classmethod
    def recording(cls, fault: str | None = None) -> "OutputHealth":
        return cls("recording", "record", fault)

    @classmethod
    def publishing(cls, number: int, fault: str | None = None) -> "OutputHealth":
        return cls("publishing", f"publish-{number}", fault)


class Health(NamedTuple):
    """Its words hold neither an address nor a secret."""

    fault: str | None = None
    """Why the camera is down, if that is known."""
    outputs: tuple[OutputHealth, ...] = ()
    is_overloaded: bool = False
    """Whether hazy video is being copied, because the machine cannot dehaze it in time."""

    @property
    def is_degraded(self) -> bool:
        return self.is_overloaded or any(output.fault for output in self.outputs)


class Steering(Protocol):
    """Every member may be used from any thread."""

    @property
    def settings(self) -> JobSettings: ...

    @property
    def notice(self) -> str:
        """What has become of the preset that was chosen last, if that needs saying."""

    def change(self, values: Mapping[str, object], by: str) -> None:
        """Set the strength, sensitivity or preset for every output, or raise `UsageError`."""

    def ask_for(self, view: str) -> None:
        """Have the frames of the next few seconds carry what this view is drawn from."""


class Feed(Protocol):
    """Every member may be used from any thread."""

    @property
    def tuning(self) -> Steering: ...

    @property
    def haze_level(self) -> float | None: ...

    def stats(self) -> Stats: ...

    def health(self) -> Health: ...
