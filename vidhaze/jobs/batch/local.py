"""Workers on this machine: processes that start once and take file after file.

The standard library's pools give up every task when one process dies, so each has a keeper here.
"""

import contextlib
import queue
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence

import cv2

from vidhaze.jobs.batch.task import Failed, Finished, News, Task
from vidhaze.jobs.batch.worker_process import WorkerProcess

_ATTEMPTS = 2
"""A worker may die of something other than its file, so the file gets a second one."""

_Inbox = queue.SimpleQueue[tuple[Task, News]]


def share_cores(cores: int, files: int, jobs: int | None) -> list[int]:
    """The threads of each worker. Fewer workers than cores get several each."""
    workers = min(jobs or cores, files)
    return [max((cores + index) // workers, 1) for index in reversed(range(workers))]


def local_workers(
    tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, News], None, None]:
    waiting, inbox, left = deque(tasks), _Inbox(), len(tasks)
    with contextlib.ExitStack() as stack:
        # Unlike `os.cpu_count`, this heeds the affinity and a container's quota.
        for threads in share_cores(cv2.getNumberOfCPUs(), len(tasks), jobs):
            keeper = _Keeper(threads, waiting, inbox)
            stack.callback(keeper.close)
            keeper.start()
        while left:
            with contextlib.suppress(queue.Empty):
                task, news = inbox.get(timeout=1)  # on Windows an endless wait is deaf to Ctrl-C
                left -= isinstance(news, Finished | Failed)
                yield task, news


class _Keeper(threading.Thread):
    """Feeds one worker process, and replaces it if it dies or hangs."""

    def __init__(self, threads: int, waiting: deque[Task], inbox: _Inbox) -> None:
        super().__init__(name="keeper", daemon=True)
        self._threads, self._waiting, self._inbox = threads, waiting, inbox
        self._worker: WorkerProcess | None = None
        self._starting, self._closed = threading.Lock(), False

    def run(self) -> None:
        if hasattr(signal, "pthread_sigmask"):  # workers inherit it, and are deaf from their birth
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        with contextlib.suppress(IndexError):
            while not self._closed:
                task = self._waiting.popleft()
                self._inbox.put((task, 0.0))
                self._inbox.put((task, self._outcome(task)))
        self._end_worker()

    def close(self) -> None:
        with self._starting:
            self._closed = True
            if worker := self._worker:
                worker.kill()
        if self.is_alive():
            self.join()

    def _outcome(self, task: Task) -> Finished | Failed:
        for _ in range(_ATTEMPTS):
            try:
                return self._attempt(task)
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

    def _attempt(self, task: Task) -> Finished | Failed:
        with self._starting:
            if self._closed:
                return Failed("the batch was stopped.")
            worker = self._worker = self._worker or WorkerProcess(self._threads)
        return worker.do(task, lambda share: self._inbox.put((task, share)))

    def _end_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.close()
