"""Start a local worker process, send it tasks, and detect when it dies or hangs."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable

from vidhaze.jobs.batch.task import Outcome, Task, TaskUpdate

_THREAD_LIMIT_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_EXIT_WAIT_SECONDS = 5
"""A worker that has not exited after this many seconds is abandoned.

A process that is blocked on an unresponsive disk survives being killed.
"""


class WorkerProcess:
    """A `WorkerProcess` starts one worker subprocess and runs tasks in it, one at a time."""

    def __init__(self, threads: int) -> None:
        limits = dict.fromkeys(_THREAD_LIMIT_VARIABLES, str(threads))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "vidhaze.jobs.batch.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **limits, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._updates: queue.SimpleQueue[TaskUpdate | None] = queue.SimpleQueue()
        """This queue holds the worker's updates. None means that no more will come."""
        threading.Thread(target=self._read_updates, name="listener", daemon=True).start()

    def run_task(self, task: Task, threads: int, progress: Callable[[float], None]) -> Outcome:
        """Run a task in the worker, report its progress (0..1), and return its outcome.

        Raise `ChildProcessError` if the worker dies, and `TimeoutError` if it hangs.
        """
        assert self._process.stdin
        with contextlib.suppress(OSError):  # If the worker has died, the loop below reports it.
            pickle.dump((task, threads), self._process.stdin)
            self._process.stdin.flush()
        while not isinstance(update := self._next_update(task.hang_timeout), Outcome):
            if update is None:
                raise ChildProcessError(self._exit_reason())
            progress(update)
        return update

    def kill(self) -> None:
        """Kill the worker, which makes a running `run_task` raise. Any thread may call this."""
        self._process.kill()
        self._updates.put(None)

    def close(self) -> None:
        assert self._process.stdin
        self.kill()
        self._exit_status()
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _read_updates(self) -> None:
        assert self._process.stdout
        with self._process.stdout, contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            while True:
                self._updates.put(pickle.load(self._process.stdout))
        self._updates.put(None)

    def _next_update(self, timeout: int) -> TaskUpdate | None:
        # Wait in steps of one second, so that suspending the batch (Ctrl-Z) uses up only one step.
        for _ in range(timeout):
            with contextlib.suppress(queue.Empty):
                return self._updates.get(timeout=1)
        raise TimeoutError

    def _exit_status(self) -> int | None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_WAIT_SECONDS)
        return self._process.returncode

    def _exit_reason(self) -> str:
        if (status := self._exit_status()) is None:
            return "no answer"
        signal_name = signal.strsignal(-status) if status < 0 else None
        return signal_name or f"status {status}"
