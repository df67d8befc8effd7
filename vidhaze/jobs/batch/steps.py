"""The next step for one source: work to do, a verdict to wait for, or a finished row."""

from dataclasses import dataclass
from pathlib import Path

from vidhaze.jobs.batch.journal import Stamp
from vidhaze.jobs.batch.recipe import Recipe
from vidhaze.jobs.batch.report import Row


@dataclass(frozen=True)
class Need:
    """An output to make, and how things stood before the work on it began."""

    source: Path
    source_stamp: Stamp
    output: Path
    output_stamp: Stamp | None
    recipe: Recipe
    is_copy: bool = False
    keeps_earlier: bool = False
    """The output came from a source that is no longer there, so it cannot be made again."""

    def failed(self, error: str) -> Row:
        return Row(self.source, self.output, "failed", error)

    def clear(self) -> Row:
        stale = f"{self.source} is clear. An earlier result, {self.output}, is left as it is."
        return Row(self.source, None, "clear", warnings=(stale,) if self.output_stamp else ())


@dataclass(frozen=True)
class Fork:
    """A source whose next step depends on whether it is clear."""

    judged: Need
    """Names the source, and the settings with which it is judged."""
    if_clear: Need | Row
    if_hazy: Need | Row

    def step(self, *, is_clear: bool) -> Need | Row:
        return self.if_clear if is_clear else self.if_hazy


Step = Need | Fork | Row
