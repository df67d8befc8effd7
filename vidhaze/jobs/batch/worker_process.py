"""A local worker as the batch sees it: a process that takes tasks, and may die or hang."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable

from vidhaze.jobs.batch.task import News, Outcome, Task

_THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_SECONDS_TO_DIE = 5
"""A process that waits on a dead disk outlives its killing, and is then left behind."""


class WorkerProcess:
    def __init__(self, threads: int) -> None:
        limits = dict.fromkeys(_THREAD_LIMITS, str(threads))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "vidhaze.jobs.batch.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **limits, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._news: queue.SimpleQueue[News | None] = queue.SimpleQueue()
        """None says that no more will come."""
        threading.Thread(target=self._listen, name="listener", daemon=True).start()

    def do(self, task: Task, threads: int, progress: Callable[[float], None]) -> Outcome:
        """Raises `ChildProcessError` if the worker dies, and `TimeoutError` if it hangs."""
        assert self._process.stdin
        with contextlib.suppress(OSError):  # it has died, as the listener will tell
            pickle.dump((task, threads), self._process.stdin)
            self._process.stdin.flush()
        while not isinstance(news := self._next_news(task.patience), Outcome):
            if news is None:
                raise ChildProcessError(self._cause_of_death())
            progress(news)
        return news

    def kill(self) -> None:
        """Any thread may call this. It ends a `do` that is under way."""
        self._process.kill()
        self._news.put(None)

    def close(self) -> None:
        assert self._process.stdin
        self.kill()
        self._status()
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout, contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            while True:
                self._news.put(pickle.load(self._process.stdout))
        self._news.put(None)

    def _next_news(self, patience: int) -> News | None:
        # Second by second, so that a long pause of the whole batch (Ctrl-Z) counts as one.
        for _ in range(patience):
            with contextlib.suppress(queue.Empty):
                return self._news.get(timeout=1)
        raise TimeoutError

    def _status(self) -> int | None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_SECONDS_TO_DIE)
        return self._process.returncode

    def _cause_of_death(self) -> str:
        if (status := self._status()) is None:
            return "no answer"
        return (status < 0 and signal.strsignal(-status)) or f"status {status}"
