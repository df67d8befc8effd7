"""Run a local worker process, which reads pickled tasks on stdin and writes updates to stdout."""

import os
import pickle
import queue
import signal
import sys
import threading

from vidhaze.jobs.batch.task import Task, TaskUpdate


def main() -> None:
    # The main process handles Ctrl-C, and stops its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    updates = os.fdopen(os.dup(1), "wb")
    # Anything that a library prints goes to stderr, so that it cannot corrupt the updates.
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[tuple[Task, int]] = queue.SimpleQueue()

    def read_tasks() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # The main process has gone, so the current file is not needed.

    def send(update: TaskUpdate) -> None:
        pickle.dump(update, updates)
        updates.flush()

    from vidhaze.jobs.batch.work import do_task

    threading.Thread(target=read_tasks, daemon=True).start()
    try:
        while True:
            send(do_task(*tasks.get(), send))
    except BrokenPipeError:
        os._exit(0)


if __name__ == "__main__":
    main()
