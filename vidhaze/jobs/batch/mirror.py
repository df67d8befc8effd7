"""Decide which files a batch must write into its output folder, and move results into place."""

import contextlib
import filecmp
import os
import secrets
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from vidhaze.jobs.batch.journal import STATE_FOLDER, Entry, FileState, Journal
from vidhaze.jobs.batch.names import output_names, unique_names
from vidhaze.jobs.batch.recipe import Recipe, recipe_for, verdict_settings
from vidhaze.jobs.batch.report import Row, Status
from vidhaze.jobs.batch.steps import ConditionalStep, PendingOutput, Step
from vidhaze.jobs.batch.task import Finished
from vidhaze.media.atomic_write import DiskFullError, write_error
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.file.frame_rate import is_raw_stream

_REMEDY = "Move it elsewhere, or pass -y to overwrite it."


class Mirror:
    """A `Mirror` manages a batch's output folder, which mirrors the input folder `root`.

    It compares sources and existing outputs with the journal to find what must be written. It never
    overwrites an input, and overwrites a file that the user wrote or edited only if `overwrite` is
    set. Source and output paths are relative to their folders.
    """

    def __init__(self, root: Path, output: Path, journal: Journal, overwrite: bool) -> None:
        self._root, self._output, self._journal, self._overwrite = root, output, journal, overwrite
        this_run = f"{time.strftime('%Y-%m-%d-%H%M')}-{secrets.token_hex(3)}"
        self._replaced = output / STATE_FOLDER / "replaced" / this_run
        self._owners = {output: entry.source for output, entry in journal.entries.items()}
        """This maps each output name that this or an earlier batch has taken to its input file."""
        self._inputs: set[Path] = set()
        self._alternate_names: dict[Path, Path] = {}
        """This maps the output path of a file's plain copy to that of its dehazed form, and back.

        It holds only the files for which the two extensions differ.
        """

    def review(
        self, sources: Sequence[Path], settings: JobSettings, copyable: Collection[Path]
    ) -> list[Step]:
        """Choose an output name for each source, and return each source's next step, in order.

        Sources in `copyable` are copied instead of dehazed if they are classified as clear.
        """
        self._inputs.update(self._real_path(source) for source in sources)
        names = self._reserve(output_names(sources, self._owners, settings.codec))
        converted = {source: source for source in sources if names[source].suffix != source.suffix}
        copies = self._reserve(unique_names(converted, self._owners))
        for source, copy in copies.items():
            self._alternate_names |= {copy: names[source], names[source]: copy}
        one_of_each_kind = {name.suffix: name for name in names.values()}
        recipes = {
            extension: recipe_for(name, settings) for extension, name in one_of_each_kind.items()
        }
        steps: list[Step] = []
        for source in sources:
            name = names[source]
            step: Step = self._pending_output(source, name, recipes[name.suffix])
            if isinstance(step, PendingOutput):
                step = self._review_copy_or_dehaze(
                    step, copies.get(source, name), source in copyable
                )
            steps.append(step)
        return steps

    def review_sidecars(self, wanted: Mapping[Path, Path]) -> list[PendingOutput | Row]:
        """Return the next step for each sidecar file: a copy to make, or a final report row.

        `wanted` maps each sidecar's source path to the output name that it should have.
        """
        self._inputs.update(self._real_path(source) for source in wanted)
        steps: list[PendingOutput | Row] = []
        for source, name in self._reserve(unique_names(wanted, self._owners)).items():
            if name not in self._journal.entries and self._is_copy_of(source, name):
                steps.append(Row(source, name, "skipped"))  # The user has copied it already.
            elif isinstance(pending := self._pending_output(source, name, {}), PendingOutput):
                steps.append(self._review(replace(pending, is_copy=True)))
            else:
                steps.append(pending)
        return steps

    def accept(self, pending: PendingOutput, result: Finished) -> Row:
        """Record a worker's result in the journal, move it into place, and return its report row.

        A full disk raises `DiskFullError`. Any other write error gives a failed row.
        """
        target = self._output / pending.output
        if not self._overwrite and FileState.of(target) not in (None, pending.output_state):
            return pending.failed_row(f"something else wrote {target} during the run. {_REMEDY}")
        warnings = result.warnings + _copy_mtime(result.file, pending)
        try:
            written = result.file.stat()
            state, folder = FileState(written.st_size, written.st_mtime_ns), str(self._root)
            target.parent.mkdir(parents=True, exist_ok=True)
            sets_aside = pending.keeps_previous and _exists_and_differs(target, result.file)
            if not sets_aside and FileState.of(target) == state:
                # Otherwise, after a crash, the new entry would seem to describe the old file.
                target.unlink()
            origin = folder, pending.source, pending.source_state
            self._journal.add(
                Entry(pending.output, state, *origin, pending.recipe, pending.is_copy)
            )
            if sets_aside:
                warnings += (self._set_aside(pending),)
            result.file.replace(target)
        except OSError as error:
            if isinstance(failure := write_error(target, error), DiskFullError):
                raise failure from None
            return pending.failed_row(str(failure))
        other = self._alternate_names.get(pending.output)
        if other and other in self._journal.entries and (self._output / other).exists():
            warnings += (f"An earlier result of {pending.source}, {other}, is left as it is.",)
        status: Status = "copied" if pending.is_copy else "done"
        return Row(pending.source, pending.output, status, None, warnings, result.stats)

    def _reserve(self, names: dict[Path, Path]) -> dict[Path, Path]:
        self._owners |= {name: source for source, name in names.items()}
        return names

    def _real_path(self, source: Path) -> Path:
        return Path(os.path.realpath(self._root / source))

    def _is_copy_of(self, source: Path, output: Path) -> bool:
        with contextlib.suppress(OSError):
            return filecmp.cmp(self._root / source, self._output / output)
        return False

    def _set_aside(self, pending: PendingOutput) -> str:
        """Move the existing output into .vidhaze/replaced/, and return a warning that says so."""
        kept = self._replaced / pending.output
        kept.parent.mkdir(parents=True, exist_ok=True)
        (self._output / pending.output).rename(kept)
        return (
            f"{pending.source} has changed, or comes from another memory card. "
            f"The earlier result was moved to {kept}"
        )

    def _pending_output(self, source: Path, output: Path, recipe: Recipe) -> PendingOutput | Row:
        path = self._root / source
        if not (state := FileState.of(path, follow_symlinks=True)):
            error = f"cannot access {path}. Check for a broken link or an unreadable folder."
            return Row(source, output, "failed", error)
        if "input_rate" in recipe and not is_raw_stream(path):
            recipe = {name: value for name, value in recipe.items() if name != "input_rate"}
        return PendingOutput(source, state, output, FileState.of(self._output / output), recipe)

    def _review_copy_or_dehaze(
        self, pending: PendingOutput, copy_name: Path, is_copyable: bool
    ) -> Step:
        """Decide whether a source is dehazed, copied as `copy_name`, or needs no more work.

        `is_copyable` says whether the source may be copied if it is classified as clear. If the
        decision depends on the haze, the result is a `ConditionalStep` that holds both outcomes.
        """
        dehazing, entry = self._review(pending), self._journal.entries.get(copy_name)
        # Without copy_clear, an existing copy is kept until a setting changes, because encoding the
        # source would only lose data.
        if not (is_copyable or (entry and entry.copied and entry.settings == pending.recipe)):
            return dehazing
        state = FileState.of(self._output / copy_name)
        copying = self._review(replace(pending, output=copy_name, output_state=state, is_copy=True))
        # An existing copy proves that the source is clear, but only for the settings with which it
        # was classified.
        is_copied = isinstance(copying, Row) and copying.status == "skipped"
        recipe = entry and entry.settings  # This is empty if the file was copied as a sidecar.
        has_same_verdict_settings = recipe and verdict_settings(recipe) == verdict_settings(
            pending.recipe
        )
        if copying == dehazing or (is_copied and has_same_verdict_settings):
            return copying
        return (
            ConditionalStep(pending, if_clear=copying, if_hazy=dehazing)
            if is_copyable
            else dehazing
        )

    def _review(self, pending: PendingOutput) -> PendingOutput | Row:
        """Return `pending` if its file should be written, or a skipped or failed report row."""
        source, state, output = pending.source, pending.source_state, pending.output
        target = self._output / output
        if self._is_among_inputs(target):
            return pending.failed_row(
                f"{target} would be written among the inputs. Choose another folder."
            )
        if not pending.output_state:
            return pending
        entry = self._journal.entries.get(output)
        is_current = entry and _is_up_to_date(entry, pending)
        if not entry:
            conflict = "exists, and no batch wrote it"
        elif entry.output_state != pending.output_state:
            conflict = "has been changed since it was written"
        elif is_current:
            return Row(source, output, "skipped")
        elif entry.source_state != state and entry.folder != str(self._root):
            conflict = f"was made from another file, {Path(entry.folder, entry.source)}"
        else:
            # An edited source looks the same as a same-named file on another memory card at the
            # same mount point, so the previous output is kept in both cases.
            return replace(
                pending, keeps_previous=entry.source_state != state and not self._overwrite
            )
        if self._overwrite:
            return pending
        if is_current:
            warning = f"{target} {conflict}, and is left as it is. Pass -y to overwrite it."
            return Row(source, output, "skipped", warnings=(warning,))
        return pending.failed_row(f"{target} {conflict}. {_REMEDY}")

    def _is_among_inputs(self, target: Path) -> bool:
        """Return whether writing `target` would replace an input or add a file to the input folder.

        That can happen through a symbolic link, or if the input folder is inside the output folder.
        """
        real = Path(os.path.realpath(target.parent), target.name)
        is_in_nested_output = self._output.is_relative_to(self._root) and real.is_relative_to(
            self._output
        )
        return real in self._inputs or (real.is_relative_to(self._root) and not is_in_nested_output)


def _is_up_to_date(entry: Entry, pending: PendingOutput) -> bool:
    """Return whether a journal entry has the same source state and settings as a pending output.

    Settings are ignored for a copy, because they do not affect it.
    """
    is_same_kind = entry.copied if pending.is_copy else entry.settings == pending.recipe
    return is_same_kind and entry.source_state == pending.source_state


def _copy_mtime(result: Path, pending: PendingOutput) -> tuple[str, ...]:
    """Give the file `result` its source's modification time, and return a warning if that fails.

    For many recordings, the modification time is the only record of their date.
    """
    try:
        os.utime(result, ns=(time.time_ns(), pending.source_state.mtime_ns))
    except OSError as error:
        return (
            f"{pending.output} could not be given the date of {pending.source}: {error.strerror}.",
        )
    return ()


def _exists_and_differs(previous: Path, result: Path) -> bool:
    """Return whether the old output `previous` exists and differs in content from `result`.

    They match if only the input file's modification time has changed, as when it was copied.
    """
    return previous.exists() and not filecmp.cmp(previous, result, shallow=False)
