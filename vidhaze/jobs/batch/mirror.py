"""The output folder: which files it still needs, and which it may replace."""

import filecmp
import os
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER, Entry, Journal, Stamp
from vidhaze.jobs.batch.names import output_names
from vidhaze.jobs.batch.recipe import Recipe, recipe_for
from vidhaze.jobs.batch.report import Row
from vidhaze.jobs.batch.task import Finished
from vidhaze.media.atomic_write import DiskFullError, write_error
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.frame_rate import is_raw_stream

_REMEDY = "Move it away, or give -y to overwrite it."


@dataclass(frozen=True)
class Need:
    """An output to make, and how things stood before the work on it began."""

    source: Path
    source_stamp: Stamp
    output: Path
    output_stamp: Stamp | None
    recipe: Recipe
    keeps_earlier: bool = False
    """The output came from a source that is no longer there, so it cannot be made again."""

    def failed(self, error: str) -> Row:
        return Row(self.source, self.output, "failed", error)

    def clear(self) -> Row:
        stale = f"{self.source} is clear. An earlier result, {self.output}, is left as it is."
        return Row(self.source, None, "clear", warnings=(stale,) if self.output_stamp else ())


class Mirror:
    def __init__(self, root: Path, output: Path, journal: Journal, overwrite: bool) -> None:
        self._root, self._output, self._journal, self._overwrite = root, output, journal, overwrite
        this_run = f"{time.strftime('%Y-%m-%d-%H%M')}-{secrets.token_hex(3)}"
        self._replaced = output / STATE_FOLDER / "replaced" / this_run

    def review(self, sources: Sequence[Path], settings: JobSettings) -> list[Need | Row]:
        """For each source, the work that it needs, or why it gets none."""
        earlier = {output: entry.source for output, entry in self._journal.entries.items()}
        names = output_names(sources, earlier, settings.codec)
        one_of_each_kind = {name.suffix: name for name in names.values()}
        recipes = {ending: recipe_for(name, settings) for ending, name in one_of_each_kind.items()}
        inputs = {Path(os.path.realpath(self._root / source)) for source in sources}
        return [
            self._review(source, names[source], recipes[names[source].suffix], inputs)
            for source in sources
        ]

    def accept(self, need: Need, result: Finished) -> Row:
        """Record a result, and give it its name."""
        target = self._output / need.output
        if not self._overwrite and Stamp.of(target) not in (None, need.output_stamp):
            return need.failed(f"something else wrote {target} during the run. {_REMEDY}")
        warnings = result.warnings + _give_date(result.file, need)
        try:
            status = result.file.stat()
            stamp, folder = Stamp(status.st_size, status.st_mtime_ns), str(self._root)
            target.parent.mkdir(parents=True, exist_ok=True)
            sets_aside = need.keeps_earlier and _would_be_lost(target, result.file)
            if not sets_aside and Stamp.of(target) == stamp:
                target.unlink()  # after a crash, the new record would pass for that of the old file
            self._journal.add(
                Entry(need.output, stamp, folder, need.source, need.source_stamp, need.recipe)
            )
            if sets_aside:
                warnings += (self._set_aside(need),)
            result.file.replace(target)
        except OSError as error:
            if isinstance(failure := write_error(target, error), DiskFullError):
                raise failure from None
            return need.failed(str(failure))
        return Row(need.source, need.output, "done", None, warnings, result.stats)

    def _set_aside(self, need: Need) -> str:
        """Move the earlier result out of the way, and say where to."""
        kept = self._replaced / need.output
        kept.parent.mkdir(parents=True, exist_ok=True)
        (self._output / need.output).rename(kept)
        return f"{need.source} has changed, or is another card's. The earlier result is now {kept}"

    def _review(self, source: Path, output: Path, recipe: Recipe, inputs: set[Path]) -> Need | Row:
        path, target = self._root / source, self._output / output
        if not (stamp := Stamp.of(path, follow_symlinks=True)):
            return Row(source, output, "failed", f"cannot reach {path}. Check its link and folder.")
        if "input_rate" in recipe and not is_raw_stream(path):
            recipe = {name: value for name, value in recipe.items() if name != "input_rate"}
        need = Need(source, stamp, output, Stamp.of(target), recipe)
        if self._is_among(inputs, target):
            return need.failed(f"{target} would lie among the inputs. Choose another folder.")
        if not need.output_stamp:
            return need
        entry = self._journal.entries.get(output)
        is_current = entry and (entry.source_stamp, entry.settings) == (stamp, recipe)
        if not entry:
            objection = "exists, and no batch wrote it"
        elif entry.output_stamp != need.output_stamp:
            objection = "has been changed since it was written"
        elif is_current:
            return Row(source, output, "skipped")
        elif entry.source_stamp != stamp and entry.folder != str(self._root):
            objection = f"was made from another file, {Path(entry.folder, entry.source)}"
        else:
            # Nothing tells a file that was edited from its namesake on the next card in the slot.
            return replace(need, keeps_earlier=entry.source_stamp != stamp and not self._overwrite)
        if self._overwrite:
            return need
        if is_current:
            warning = f"{target} {objection}, and is left as it is. -y would write it anew."
            return Row(source, output, "skipped", warnings=(warning,))
        return need.failed(f"{target} {objection}. {_REMEDY}")

    def _is_among(self, inputs: set[Path], target: Path) -> bool:
        """Possible by way of a link, or if the input folder is inside the output folder."""
        real = Path(os.path.realpath(target.parent), target.name)
        is_set_apart = self._output.is_relative_to(self._root) and real.is_relative_to(self._output)
        return real in inputs or (real.is_relative_to(self._root) and not is_set_apart)


def _give_date(result: Path, need: Need) -> tuple[str, ...]:
    """The source's modification time, which for many recordings is their only date."""
    try:
        os.utime(result, ns=(time.time_ns(), need.source_stamp.mtime_ns))
    except OSError as error:
        return (f"{need.output} could not be given the date of {need.source}: {error.strerror}.",)
    return ()


def _would_be_lost(earlier: Path, result: Path) -> bool:
    """Not if they are the same, as when a copy has only given the source a new time."""
    return earlier.exists() and not filecmp.cmp(earlier, result, shallow=False)
