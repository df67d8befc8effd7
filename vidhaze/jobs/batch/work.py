"""Carry out one batch task. Local workers and cluster workers both run this code."""

import contextlib
import dataclasses
import logging
import math
import secrets
import shutil
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from logging.handlers import BufferingHandler
from pathlib import Path

import filelock

from vidhaze.errors import VidhazeError
from vidhaze.jobs.batch.task import Classified, Failed, Finished, Outcome, Task
from vidhaze.jobs.classification import is_clear
from vidhaze.jobs.plan import make_plan
from vidhaze.jobs.run import run_plan
from vidhaze.media.atomic_write import DiskFullError, copy_file, write_error
from vidhaze.media.stills.formats import has_still_suffix
from vidhaze.media.threads import limit_threads
from vidhaze.pipeline.stats import Stats

_COMPILE_WAIT_SECONDS = 120
"""A worker waits this many seconds for another to compile the kernels, then compiles its own."""


def do_task(
    task: Task, threads: int, progress: Callable[[float], None] = lambda _: None
) -> Outcome:
    """Classify, dehaze or copy one file with up to `threads` threads, and return the outcome.

    An error is returned as a `Failed` outcome. `progress` receives the fraction (0..1) that is
    done.
    """
    if not task.scratch.is_dir():
        return task.unreachable_failure()
    limit_threads(threads)
    return _classify(task, progress) if task.action == "classify" else _write_result(task, progress)


def _classify(task: Task, progress: Callable[[float], None]) -> Classified | Failed:
    """Classify the task's source as clear or hazy.

    A file that causes a warning is never clear, because a damaged part could contain haze.
    """
    try:
        with _captured_warnings() as records, contextlib.ExitStack() as compiling:
            compiling.enter_context(_compile_lock(task))

            def on_sample() -> None:
                compiling.close()
                progress(0.0)

            return Classified(is_clear(task.source, task.settings, on_sample) and not records)
    except Exception as error:  # noqa: BLE001 - No error in one file may stop the batch.
        return failure_from(task, error)


def _write_result(task: Task, progress: Callable[[float], None]) -> Finished | Failed:
    """Dehaze or copy the task's source into a new subfolder of the scratch folder."""
    file = task.scratch / secrets.token_hex(8) / task.target.name

    def with_target_path(message: str) -> str:
        return message.replace(str(file), str(task.target))

    try:
        file.parent.mkdir()
        with _captured_warnings() as records:
            stats = None
            if task.action == "copy":
                copy_file(task.source, file, progress, overwrite=False)
            else:
                stats = _dehaze(task, file, progress)
            return Finished(
                file, stats, tuple(with_target_path(each.getMessage()) for each in records)
            )
    except Exception as error:  # noqa: BLE001 - No error in one file may stop the batch.
        shutil.rmtree(file.parent, ignore_errors=True)
        failed = failure_from(task, error)
        return dataclasses.replace(failed, error=with_target_path(failed.error))


def failure_from(task: Task, error: Exception) -> Failed:
    """Convert `error` to a `Failed` outcome. Call this in the `except` block, for the traceback."""
    kind = "" if isinstance(error, VidhazeError) else f"{type(error).__name__}: "
    cause = write_error(task.target, error) if isinstance(error, OSError) else error
    is_disk_full = isinstance(cause, DiskFullError)
    return Failed(f"{kind}{error}", traceback.format_exc().rstrip(), is_disk_full)


def _dehaze(task: Task, file: Path, progress: Callable[[float], None]) -> Stats:
    plan = make_plan(str(task.source), [str(file)], task.settings, overwrite=False)
    frames_moved = 0
    with contextlib.ExitStack() as compiling:
        compiling.enter_context(_compile_lock(task))

        def report(stats: Stats) -> None:
            nonlocal frames_moved
            if stats.frames_out:
                compiling.close()
            if stats.frames_in + stats.frames_out > frames_moved:
                frames_moved = stats.frames_in + stats.frames_out
                progress(min(stats.frames_out / (stats.frames_expected or math.inf), 1))

        return run_plan(plan, threading.Event(), report)


@contextlib.contextmanager
def _compile_lock(task: Task) -> Iterator[None]:
    """Make a machine's workers enter the block one at a time, until any of them has completed it.

    The first worker compiles the kernels, and the others then load them from numba's cache and run
    in parallel. A worker that has waited `_COMPILE_WAIT_SECONDS` enters anyway. There is a separate
    lock for each action, and for videos and images.
    """
    kind = "still" if has_still_suffix(task.source) else "video"
    name = f"{socket.gethostname()}-{kind}-{task.action}"
    compiled, lock = task.scratch / f"{name}.ready", filelock.FileLock(task.scratch / name)
    with contextlib.ExitStack() as held:
        # The first worker may hang while it holds the lock.
        with contextlib.suppress(filelock.Timeout):
            held.enter_context(lock.acquire(0 if compiled.exists() else _COMPILE_WAIT_SECONDS))
        if compiled.exists():
            held.close()
        yield
        compiled.touch()


@contextlib.contextmanager
def _captured_warnings() -> Iterator[list[logging.LogRecord]]:
    log = logging.getLogger("vidhaze")
    # A `BufferingHandler` discards its records when it is full.
    handler = BufferingHandler(sys.maxsize)
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        log.removeHandler(handler)
