"""The output folder: which files it still needs, and which it may replace."""

import contextlib
import filecmp
import os
import secrets
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER, Entry, Journal, Stamp
from vidhaze.jobs.batch.names import output_names, unique_names
from vidhaze.jobs.batch.recipe import Recipe, recipe_for, verdict_settings
from vidhaze.jobs.batch.report import Row, Status
from vidhaze.jobs.batch.steps import Fork, Need, Step
from vidhaze.jobs.batch.task import Finished
from vidhaze.media.atomic_write import DiskFullError, write_error
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.frame_rate import is_raw_stream

_REMEDY = "Move it away, or give -y to overwrite it."


class Mirror:
    def __init__(self, root: Path, output: Path, journal: Journal, overwrite: bool) -> None:
        self._root, self._output, self._journal, self._overwrite = root, output, journal, overwrite
        this_run = f"{time.strftime('%Y-%m-%d-%H%M')}-{secrets.token_hex(3)}"
        self._replaced = output / STATE_FOLDER / "replaced" / this_run
        self._owners = {output: entry.source for output, entry in journal.entries.items()}
        """The source of each name that is taken, by an earlier run or by this one."""
        self._inputs: set[Path] = set()
        self._other_names: dict[Path, Path] = {}
        """Pairs a source's copy with its dehazed result, where their extensions differ."""

    def review(
        self, sources: Sequence[Path], settings: JobSettings, copyable: Collection[Path]
    ) -> list[Step]:
        """Return the next step for each clip and still. The `copyable` are copied if clear."""
        self._inputs.update(self._real(source) for source in sources)
        names = self._claim(output_names(sources, self._owners, settings.codec))
        converted = {source: source for source in sources if names[source].suffix != source.suffix}
        copies = self._claim(unique_names(converted, self._owners))
        for source, copy in copies.items():
            self._other_names |= {copy: names[source], names[source]: copy}
        one_of_each_kind = {name.suffix: name for name in names.values()}
        recipes = {ending: recipe_for(name, settings) for ending, name in one_of_each_kind.items()}
        steps: list[Step] = []
        for source in sources:
            name = names[source]
            step: Step = self._need(source, name, recipes[name.suffix])
            if isinstance(step, Need):
                step = self._review_both(step, copies.get(source, name), source in copyable)
            steps.append(step)
        return steps

    def review_sidecars(self, wanted: Mapping[Path, Path]) -> list[Need | Row]:
        """Return the next step for each sidecar, given the name that it should have."""
        self._inputs.update(self._real(source) for source in wanted)
        steps: list[Need | Row] = []
        for source, name in self._claim(unique_names(wanted, self._owners)).items():
            if name not in self._journal.entries and self._is_copy_of(source, name):
                steps.append(Row(source, name, "skipped"))  # The user has copied it already.
            elif isinstance(need := self._need(source, name, {}), Need):
                steps.append(self._review(replace(need, is_copy=True)))
            else:
                steps.append(need)
        return steps

    def accept(self, need: Need, result: Finished) -> Row:
        """Record a result, and give it its name."""
        target = self._output / need.output
        if not self._overwrite and Stamp.of(target) not in (None, need.output_stamp):
            return need.failed(f"something else wrote {target} during the run. {_REMEDY}")
        warnings = result.warnings + _give_date(result.file, need)
        try:
            written = result.file.stat()
            stamp, folder = Stamp(written.st_size, written.st_mtime_ns), str(self._root)
            target.parent.mkdir(parents=True, exist_ok=True)
            sets_aside = need.keeps_earlier and _would_be_lost(target, result.file)
            if not sets_aside and Stamp.of(target) == stamp:
                target.unlink()  # after a crash, the new record would pass for that of the old file
            origin = folder, need.source, need.source_stamp
            self._journal.add(Entry(need.output, stamp, *origin, need.recipe, need.is_copy))
            if sets_aside:
                warnings += (self._set_aside(need),)
            result.file.replace(target)
        except OSError as error:
            if isinstance(failure := write_error(target, error), DiskFullError):
                raise failure from None
            return need.failed(str(failure))
        other = self._other_names.get(need.output)
        if other and other in self._journal.entries and (self._output / other).exists():
            warnings += (f"An earlier result of {need.source}, {other}, is left as it is.",)
        status: Status = "copied" if need.is_copy else "done"
        return Row(need.source, need.output, status, None, warnings, result.stats)

    def _claim(self, names: dict[Path, Path]) -> dict[Path, Path]:
        self._owners |= {name: source for source, name in names.items()}
        return names

    def _real(self, source: Path) -> Path:
        return Path(os.path.realpath(self._root / source))

    def _is_copy_of(self, source: Path, output: Path) -> bool:
        with contextlib.suppress(OSError):
            return filecmp.cmp(self._root / source, self._output / output)
        return False

    def _set_aside(self, need: Need) -> str:
        """Move the earlier result out of the way, and say where to."""
        kept = self._replaced / need.output
        kept.parent.mkdir(parents=True, exist_ok=True)
        (self._output / need.output).rename(kept)
        return f"{need.source} has changed, or is another card's. The earlier result is now {kept}"

    def _need(self, source: Path, output: Path, recipe: Recipe) -> Need | Row:
        path = self._root / source
        if not (stamp := Stamp.of(path, follow_symlinks=True)):
            return Row(source, output, "failed", f"cannot reach {path}. Check its link and folder.")
        if "input_rate" in recipe and not is_raw_stream(path):
            recipe = {name: value for name, value in recipe.items() if name != "input_rate"}
        return Need(source, stamp, output, Stamp.of(self._output / output), recipe)

    def _review_both(self, need: Need, copy_name: Path, is_copyable: bool) -> Step:
        """Review the two results that a source can have: dehazed, or copied as `copy_name`."""
        dehazing, entry = self._review(need), self._journal.entries.get(copy_name)
        # Without copy_clear a copy stays until a setting changes. Encoding it would only lose data.
        if not (is_copyable or (entry and entry.copied and entry.settings == need.recipe)):
            return dehazing
        stamp = Stamp.of(self._output / copy_name)
        copying = self._review(replace(need, output=copy_name, output_stamp=stamp, is_copy=True))
        # A finished copy shows that the source is clear, but only as it was judged then.
        is_copied = isinstance(copying, Row) and copying.status == "skipped"
        recipe = entry and entry.settings  # It is empty if the file was copied as a sidecar.
        is_judged = recipe and verdict_settings(recipe) == verdict_settings(need.recipe)
        if copying == dehazing or (is_copied and is_judged):
            return copying
        return Fork(need, if_clear=copying, if_hazy=dehazing) if is_copyable else dehazing

    def _review(self, need: Need) -> Need | Row:
        """Return the need if its output may be written now, or else the reason why not."""
        source, stamp, output = need.source, need.source_stamp, need.output
        target = self._output / output
        if self._is_among_inputs(target):
            return need.failed(f"{target} would lie among the inputs. Choose another folder.")
        if not need.output_stamp:
            return need
        entry = self._journal.entries.get(output)
        is_current = entry and _fulfils(entry, need)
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

    def _is_among_inputs(self, target: Path) -> bool:
        """Possible by way of a link, or if the input folder is inside the output folder."""
        real = Path(os.path.realpath(target.parent), target.name)
        is_set_apart = self._output.is_relative_to(self._root) and real.is_relative_to(self._output)
        return real in self._inputs or (real.is_relative_to(self._root) and not is_set_apart)


def _fulfils(entry: Entry, need: Need) -> bool:
    """A copy is the same whatever the settings were."""
    is_same_kind = entry.copied if need.is_copy else entry.settings == need.recipe
    return is_same_kind and entry.source_stamp == need.source_stamp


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
