"""Describe what a batch does next with a source: write an output, classify it, or report it."""

from dataclasses import dataclass
from pathlib import Path

from vidhaze.jobs.batch.journal import FileState
from vidhaze.jobs.batch.recipe import Recipe
from vidhaze.jobs.batch.report import Row


@dataclass(frozen=True)
class PendingOutput:
    """A `PendingOutput` describes a file that a batch has yet to write.

    `source` is relative to the input folder, and `output` to the output folder. `source_state` and
    `output_state` hold each file's size and modification time from before work began.
    `output_state` is None if the output did not exist.
    """

    source: Path
    source_state: FileState
    output: Path
    output_state: FileState | None
    recipe: Recipe
    is_copy: bool = False
    keeps_previous: bool = False
    """If this is True, the existing output is moved aside instead of being overwritten.

    The input file that it was made from has been replaced, so it could not be produced again.
    """

    def failed_row(self, error: str) -> Row:
        return Row(self.source, self.output, "failed", error)

    def clear_row(self) -> Row:
        """Return the report row for a source that `--skip-clear` skips because it has no haze."""
        stale = f"{self.source} is clear. An earlier result, {self.output}, is left as it is."
        return Row(self.source, None, "clear", warnings=(stale,) if self.output_state else ())


@dataclass(frozen=True)
class ConditionalStep:
    """A `ConditionalStep` holds two next steps for an input file: one if clear, one if hazy."""

    pending: PendingOutput
    """This gives the input file to classify as clear or hazy, and the settings to use."""
    if_clear: PendingOutput | Row
    if_hazy: PendingOutput | Row

    def resolve(self, *, is_clear: bool) -> PendingOutput | Row:
        return self.if_clear if is_clear else self.if_hazy


Step = PendingOutput | ConditionalStep | Row
