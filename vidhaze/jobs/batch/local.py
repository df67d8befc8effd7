"""Workers on this machine: processes that start once and take file after file.

The standard library's pools give up every task when one process dies, so each has a keeper here.
"""

import contextlib
import itertools
import queue
import signal
import threading
from collections.abc import Generator, Iterable, Sequence

import cv2

from vidhaze.jobs.batch.task import Failed, News, Outcome, Task
from vidhaze.jobs.batch.worker_process import WorkerProcess

_ATTEMPTS = 2
"""A worker may die of something other than its file, so the file gets a second one."""

_Waiting = queue.SimpleQueue[tuple[Task, int] | None]
"""Tasks with the threads that each may use. None tells one keeper to end."""
_Inbox = queue.SimpleQueue[tuple[Task, News]]


def share_cores(cores: int, files: int, jobs: int | None) -> list[int]:
    """The threads of each worker. Fewer workers than cores get several each."""
    workers = min(jobs or cores, files)
    return [max((cores + index) // workers, 1) for index in reversed(range(workers))]


def local_workers(
    rounds: Iterable[Sequence[Task]], jobs: int | None
) -> Generator[tuple[Task, News], None, None]:
    waiting, inbox, keepers = _Waiting(), _Inbox(), list[_Keeper]()
    try:
        for tasks in rounds:
            # Unlike `os.cpu_count`, this heeds the affinity and a container's quota.
            shares, left = share_cores(cv2.getNumberOfCPUs(), len(tasks), jobs), len(tasks)
            for each in zip(tasks, itertools.cycle(shares)):
                waiting.put(each)
            while len(keepers) < len(shares):
                keepers.append(_Keeper(waiting, inbox))
                keepers[-1].start()
            while left:
                with contextlib.suppress(queue.Empty):
                    task, news = inbox.get(timeout=1)  # Windows' endless wait is deaf to Ctrl-C
                    left -= isinstance(news, Outcome)
                    yield task, news
    finally:
        for keeper in keepers:
            keeper.stop()
            waiting.put(None)
        for keeper in filter(_Keeper.is_alive, keepers):
            keeper.join()


class _Keeper(threading.Thread):
    """Feeds one worker process, and replaces it if it dies or hangs."""

    def __init__(self, waiting: _Waiting, inbox: _Inbox) -> None:
        super().__init__(name="keeper", daemon=True)
        self._waiting, self._inbox = waiting, inbox
        self._worker: WorkerProcess | None = None
        self._starting, self._closed = threading.Lock(), False

    def run(self) -> None:
        if hasattr(signal, "pthread_sigmask"):  # workers inherit it, and are deaf from their birth
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        while not self._closed and (order := self._waiting.get()):
            task, threads = order
            self._inbox.put((task, 0.0))
            self._inbox.put((task, self._outcome(task, threads)))
        self._end_worker()

    def stop(self) -> None:
        with self._starting:
            self._closed = True
            if worker := self._worker:
                worker.kill()

    def _outcome(self, task: Task, threads: int) -> Outcome:
        for _ in range(_ATTEMPTS):
            try:
                return self._attempt(task, threads)
            except TimeoutError:
                self._end_worker()
                return task.hung()
            except OSError as error:
                self._end_worker()
                cause = str(error)
        return Failed(
            f"two workers died on it ({cause}). If memory ran out, lower --jobs; "
            "otherwise `vidhaze run -v` on this file may tell more."
        )

    def _attempt(self, task: Task, threads: int) -> Outcome:
        with self._starting:
            if self._closed:
                return Failed("the batch was stopped.")
            worker = self._worker = self._worker or WorkerProcess(threads)
        return worker.do(task, threads, lambda share: self._inbox.put((task, share)))

    def _end_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.close()
