"""Workers on a Ray cluster. Ray places the tasks, and repeats those of a node that is lost."""

import contextlib
import faulthandler
import importlib.util
import itertools
import logging
import os
import signal
import socket
import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from urllib.parse import urlsplit

from vidhaze import __version__
from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.batch.task import Failed, News, Outcome, Task

_RETRIES = 3
_MOST_SUBMITTED = 2000
"""Enough to fill a large cluster and to make it scale up, and few enough to wait on cheaply."""
_MOST_WATCHED = 32
"""Of the tasks that are next in line, to see on the shared disk whether they have begun."""
_CONNECT_SECONDS = 10


def check_ray() -> None:
    if not importlib.util.find_spec("ray"):
        raise UsageError("--ray needs Ray. In vidhaze's checkout, run: pip install '.[ray]'")


def cluster_workers(
    rounds: Iterable[Sequence[Task]], jobs: int | None, address: str
) -> Generator[tuple[Task, News], None, None]:
    with contextlib.redirect_stdout(sys.stderr), _connected(address):  # Ray prints its warnings
        for tasks in rounds:
            yield from _round(tasks, jobs)


def _round(tasks: Sequence[Task], jobs: int | None) -> Iterator[tuple[Task, News]]:
    import ray

    remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(_on_node)
    waiting, running = iter(tasks), dict[ray.ObjectRef[Outcome], Task]()
    queued: list[Task] = []
    while True:
        for task in itertools.islice(waiting, (jobs or _MOST_SUBMITTED) - len(running)):
            running[remote.remote(task, __version__)] = task
            queued.append(task)
        if not running:
            return
        for task in [task for task in queued[:_MOST_WATCHED] if task.stacks.exists()]:
            queued.remove(task)
            yield task, 0.0
        for answer in ray.wait(list(running), timeout=1)[0]:
            if running[answer] in queued:
                queued.remove(running[answer])
            try:
                news = ray.get(answer)
            except ray.exceptions.RayError as error:
                cause = _first_line(getattr(error, "cause", error))
                news = Failed(f"Ray could not run it: {cause}", str(error))
            yield running.pop(answer), news


def _on_node(task: Task, version: str) -> Outcome:
    """If the file hangs, the worker ends itself and leaves its stacks for the next attempt.

    The timer of `faulthandler` needs no GIL, so it also ends a codec that loops and holds it.
    """
    from vidhaze.jobs.batch.work import do_task, failure

    if version != __version__:
        return Failed(f"{socket.gethostname()} has vidhaze {__version__}. Install {version} there.")
    if not task.scratch.is_dir():
        return task.out_of_reach()
    if task.stacks.exists() and (text := task.stacks.read_text(errors="replace")):
        return task.hung(text)
    try:
        file = task.stacks.open("a")
    except OSError as error:
        return failure(task, error)
    with file:

        def reset_watchdog(_share: float = 0) -> None:
            faulthandler.dump_traceback_later(task.patience, file=file, exit=True)

        reset_watchdog()
        try:
            return do_task(task, 1, reset_watchdog)
        finally:
            faulthandler.cancel_dump_traceback_later()


@contextlib.contextmanager
def _connected(address: str) -> Iterator[None]:
    import ray

    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    on_termination = signal.getsignal(signal.SIGTERM)
    try:
        _check_reachable(address)
        ray.init(address, include_dashboard=False, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise VidhazeError(
            f"cannot join the Ray cluster at {address}: {_first_line(error)}\n"
            "Check the address, and that `ray status` finds the cluster from this machine."
        ) from error
    signal.signal(signal.SIGTERM, on_termination)  # Ray has put its own in its place
    try:
        yield
    finally:
        ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would try a wrong address for many minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    if parts.hostname and parts.port:
        socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()


def _first_line(error: object) -> str:
    return str(error).strip().partition("\n")[0]
