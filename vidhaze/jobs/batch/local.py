"""Run batch tasks in long-lived worker processes on this machine.

The standard library's process pools abandon every task when one process dies, so each worker has
its own supervisor thread instead.
"""

import contextlib
import itertools
import queue
import signal
import threading
from collections.abc import Generator, Iterable, Sequence

import cv2

from vidhaze.jobs.batch.task import Failed, Outcome, Task, TaskUpdate
from vidhaze.jobs.batch.worker_process import WorkerProcess

_ATTEMPTS = 2
"""A file is tried this many times, because its worker may have died for an unrelated reason."""

_TaskQueue = queue.SimpleQueue[tuple[Task, int] | None]
"""This queue holds tasks, each with the number of threads it may use. None stops a supervisor."""
_UpdateQueue = queue.SimpleQueue[tuple[Task, TaskUpdate]]


def threads_per_worker(cores: int, files: int, jobs: int | None) -> list[int]:
    """Divide the CPU cores among the workers, and return each worker's number of threads.

    There are `jobs` workers (one per core if None), but no more than there are files. Every worker
    gets at least one thread.
    """
    workers = min(jobs or cores, files)
    return [max((cores + index) // workers, 1) for index in reversed(range(workers))]


def local_workers(
    rounds: Iterable[Sequence[Task]], jobs: int | None
) -> Generator[tuple[Task, TaskUpdate], None, None]:
    """Run each round of tasks in local worker processes, and yield the tasks' updates.

    At most `jobs` tasks run at once, or one per core if `jobs` is None. Closing the generator kills
    the workers.
    """
    waiting, updates, supervisors = _TaskQueue(), _UpdateQueue(), list[_WorkerSupervisor]()
    try:
        for tasks in rounds:
            # Unlike `os.cpu_count`, OpenCV respects the CPU affinity and a container's quota.
            thread_counts = threads_per_worker(cv2.getNumberOfCPUs(), len(tasks), jobs)
            remaining = len(tasks)
            for assignment in zip(tasks, itertools.cycle(thread_counts)):
                waiting.put(assignment)
            while len(supervisors) < len(thread_counts):
                supervisors.append(_WorkerSupervisor(waiting, updates))
                supervisors[-1].start()
            while remaining:
                with contextlib.suppress(queue.Empty):
                    # On Windows, Ctrl-C cannot interrupt a wait that has no timeout.
                    task, update = updates.get(timeout=1)
                    if isinstance(update, Outcome):
                        remaining -= 1
                    yield task, update
    finally:
        for supervisor in supervisors:
            supervisor.stop()
            waiting.put(None)
        for supervisor in filter(_WorkerSupervisor.is_alive, supervisors):
            supervisor.join()


class _WorkerSupervisor(threading.Thread):
    """This thread feeds tasks to one worker process, which it replaces after a crash or hang."""

    def __init__(self, waiting: _TaskQueue, updates: _UpdateQueue) -> None:
        super().__init__(name="supervisor", daemon=True)
        self._waiting, self._updates = waiting, updates
        self._worker: WorkerProcess | None = None
        self._start_lock, self._closed = threading.Lock(), False

    def run(self) -> None:
        # Workers inherit the mask, so Ctrl-C cannot interrupt their start-up.
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        while not self._closed and (assignment := self._waiting.get()):
            task, threads = assignment
            self._updates.put((task, 0.0))
            self._updates.put((task, self._run_with_retry(task, threads)))
        self._close_worker()

    def stop(self) -> None:
        with self._start_lock:
            self._closed = True
            if worker := self._worker:
                worker.kill()

    def _run_with_retry(self, task: Task, threads: int) -> Outcome:
        for _ in range(_ATTEMPTS):
            try:
                return self._attempt(task, threads)
            except TimeoutError:
                self._close_worker()
                return task.timeout_failure()
            except OSError as error:
                self._close_worker()
                cause = str(error)
        return Failed(
            f"two workers died while processing it ({cause}). If memory ran out, lower --jobs. "
            "Otherwise, `vidhaze run -v` on this file may show the cause."
        )

    def _attempt(self, task: Task, threads: int) -> Outcome:
        with self._start_lock:
            if self._closed:
                return Failed("the batch was stopped.")
            worker = self._worker = self._worker or WorkerProcess(threads)
        return worker.run_task(task, threads, lambda fraction: self._updates.put((task, fraction)))

    def _close_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.close()
