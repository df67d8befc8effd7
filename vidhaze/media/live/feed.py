"""What the window and the browser view know of a running camera, and may change about it."""

from collections.abc import Mapping
from typing import Protocol

from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings


class Feed(Protocol):
    """Every member may be used from any thread."""

    @property
    def settings(self) -> JobSettings: ...

    @property
    def haze_level(self) -> float | None: ...

    def stats(self) -> Stats: ...

    def change(self, values: Mapping[str, object]) -> None:
        """Apply settings at once, or raise `UsageError`."""
