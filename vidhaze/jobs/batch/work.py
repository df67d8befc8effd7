"""One file of a batch, as every worker does it."""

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
from vidhaze.jobs.batch.task import Failed, Finished, Judged, Outcome, Task
from vidhaze.jobs.judging import is_clear
from vidhaze.jobs.plan import make_plan
from vidhaze.jobs.run import run_plan
from vidhaze.media.atomic_write import DiskFullError, copy_file, write_error
from vidhaze.media.stills import has_still_suffix
from vidhaze.media.threads import limit_threads
from vidhaze.pipeline.stats import Stats

_LONGEST_COMPILATION = 120
"""Seconds. After that, a worker stops waiting for the first and compiles for itself."""


def do_task(
    task: Task, threads: int, progress: Callable[[float], None] = lambda _: None
) -> Outcome:
    if not task.scratch.is_dir():
        return task.out_of_reach()
    limit_threads(threads)
    return _judge(task, progress) if task.action == "judge" else _produce(task, progress)


def _judge(task: Task, progress: Callable[[float], None]) -> Judged | Failed:
    """A damaged file, which warns, is in doubt: haze may lie in what could not be read."""
    try:
        with _warnings() as records, contextlib.ExitStack() as compiling:
            compiling.enter_context(_first_compiles(task))

            def on_sample() -> None:
                compiling.close()
                progress(0.0)

            return Judged(is_clear(task.source, task.settings, on_sample) and not records)
    except Exception as error:  # noqa: BLE001 - whatever it is, the other files go on
        return failure(task, error)


def _produce(task: Task, progress: Callable[[float], None]) -> Finished | Failed:
    """Leaves the result in a folder of its own in the scratch folder."""
    file = task.scratch / secrets.token_hex(8) / task.target.name

    def renamed(message: str) -> str:
        return message.replace(str(file), str(task.target))

    try:
        file.parent.mkdir()
        with _warnings() as records:
            stats = None
            if task.action == "copy":
                copy_file(task.source, file, progress, overwrite=False)
            else:
                stats = _dehaze(task, file, progress)
            return Finished(file, stats, tuple(renamed(each.getMessage()) for each in records))
    except Exception as error:  # noqa: BLE001 - whatever it is, the other files go on
        shutil.rmtree(file.parent, ignore_errors=True)
        failed = failure(task, error)
        return dataclasses.replace(failed, error=renamed(failed.error))


def failure(task: Task, error: Exception) -> Failed:
    """The answer for the error that is being handled."""
    kind = "" if isinstance(error, VidhazeError) else f"{type(error).__name__}: "
    cause = write_error(task.target, error) if isinstance(error, OSError) else error
    is_disk_full = isinstance(cause, DiskFullError)
    return Failed(f"{kind}{error}", traceback.format_exc().rstrip(), is_disk_full)


def _dehaze(task: Task, file: Path, progress: Callable[[float], None]) -> Stats:
    plan = make_plan(str(task.source), [str(file)], task.settings, overwrite=False)
    frames_moved = 0
    with contextlib.ExitStack() as compiling:
        compiling.enter_context(_first_compiles(task))

        def report(stats: Stats) -> None:
            nonlocal frames_moved
            if stats.frames_out:
                compiling.close()
            if stats.frames_in + stats.frames_out > frames_moved:
                frames_moved = stats.frames_in + stats.frames_out
                progress(min(stats.frames_out / (stats.frames_expected or math.inf), 1))

        return run_plan(plan, threading.Event(), report)


@contextlib.contextmanager
def _first_compiles(task: Task) -> Iterator[None]:
    """Until one worker of this machine has left the block, hold the others back.

    They then load its kernels from numba's cache, where each would have compiled its own.
    """
    kind = "still" if has_still_suffix(task.source) else "video"
    name = f"{socket.gethostname()}-{kind}-{task.action}"
    compiled, lock = task.scratch / f"{name}.ready", filelock.FileLock(task.scratch / name)
    with contextlib.ExitStack() as held:
        with contextlib.suppress(filelock.Timeout):  # the first may hang with the lock held
            held.enter_context(lock.acquire(0 if compiled.exists() else _LONGEST_COMPILATION))
        if compiled.exists():
            held.close()
        yield
        compiled.touch()


@contextlib.contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    log = logging.getLogger("vidhaze")
    handler = BufferingHandler(sys.maxsize)  # once full, it would forget them all
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        log.removeHandler(handler)
