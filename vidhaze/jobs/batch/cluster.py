"""Run batch tasks on a Ray cluster.

Ray schedules the tasks, and retries the tasks of a node that is lost.
"""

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
from vidhaze.jobs.batch.task import Failed, Outcome, Task, TaskUpdate

_RETRIES = 3
_MAX_SUBMITTED = 2000
"""At most this many tasks are submitted to Ray at once, unless `--jobs` sets the limit.

That is enough to fill a large cluster and make it scale up, and few enough to wait on cheaply.
"""
_MAX_WATCHED = 32
"""Up to this many tasks at the front of the queue are polled to see whether they have started.

A task that has started has created its stack dump file on the shared disk.
"""
_CONNECT_SECONDS = 10


def check_ray() -> None:
    """Raise UsageError if Ray is not installed."""
    if not importlib.util.find_spec("ray"):
        raise UsageError("--ray needs Ray. In vidhaze's checkout, run: pip install '.[ray]'")


def cluster_workers(
    rounds: Iterable[Sequence[Task]], jobs: int | None, address: str
) -> Generator[tuple[Task, TaskUpdate], None, None]:
    """Run each round of tasks on the Ray cluster at `address`, and yield the tasks' updates.

    `jobs` limits how many tasks are submitted at once. A task reports only its start (0.0) and its
    outcome, and a short task may report only its outcome.
    """
    # Ray prints its warnings to stdout.
    with contextlib.redirect_stdout(sys.stderr), _connected(address):
        for tasks in rounds:
            yield from _run_round(tasks, jobs)


def _run_round(tasks: Sequence[Task], jobs: int | None) -> Iterator[tuple[Task, TaskUpdate]]:
    import ray

    remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(_run_on_node)
    waiting, running = iter(tasks), dict[ray.ObjectRef[Outcome], Task]()
    queued: list[Task] = []
    while True:
        for task in itertools.islice(waiting, (jobs or _MAX_SUBMITTED) - len(running)):
            running[remote.remote(task, __version__)] = task
            queued.append(task)
        if not running:
            return
        for task in [task for task in queued[:_MAX_WATCHED] if task.stack_dump.exists()]:
            queued.remove(task)
            yield task, 0.0
        for reference in ray.wait(list(running), timeout=1)[0]:
            if running[reference] in queued:
                queued.remove(running[reference])
            try:
                outcome = ray.get(reference)
            except ray.exceptions.RayError as error:
                cause = _first_line(getattr(error, "cause", error))
                outcome = Failed(f"Ray could not run it: {cause}", str(error))
            yield running.pop(reference), outcome


def _run_on_node(task: Task, version: str) -> Outcome:
    """Run one task on a cluster node, under a watchdog that ends the process if the task hangs.

    The watchdog dumps the thread stacks to `task.stack_dump`. Ray then retries the task, and the
    retry finds the dump and reports the hang. The `faulthandler` timer needs no GIL, so it also
    works when a codec loops while holding the GIL.
    """
    from vidhaze.jobs.batch.work import do_task, failure_from

    if version != __version__:
        return Failed(f"{socket.gethostname()} has vidhaze {__version__}. Install {version} there.")
    if not task.scratch.is_dir():
        return task.unreachable_failure()
    if task.stack_dump.exists() and (text := task.stack_dump.read_text(errors="replace")):
        return task.timeout_failure(text)
    try:
        file = task.stack_dump.open("a")
    except OSError as error:
        return failure_from(task, error)
    with file:

        def reset_watchdog(_fraction: float = 0) -> None:
            faulthandler.dump_traceback_later(task.hang_timeout, file=file, exit=True)

        reset_watchdog()
        try:
            return do_task(task, 1, reset_watchdog)
        finally:
            faulthandler.cancel_dump_traceback_later()


@contextlib.contextmanager
def _connected(address: str) -> Iterator[None]:
    import ray

    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    sigterm_handler = signal.getsignal(signal.SIGTERM)
    try:
        _check_reachable(address)
        ray.init(address, include_dashboard=False, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise VidhazeError(
            f"cannot join the Ray cluster at {address}: {_first_line(error)}\n"
            "Check the address, and that `ray status` finds the cluster from this machine."
        ) from error
    # Ray replaces the SIGTERM handler, so restore it.
    signal.signal(signal.SIGTERM, sigterm_handler)
    try:
        yield
    finally:
        ray.shutdown()


def _check_reachable(address: str) -> None:
    """Raise OSError if `address` names a host and port that accept no TCP connection.

    Ray itself would keep trying a wrong address for many minutes.
    """
    parts = urlsplit(address if "://" in address else f"//{address}")
    if parts.hostname and parts.port:
        socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()


def _first_line(error: object) -> str:
    return str(error).strip().partition("\n")[0]
